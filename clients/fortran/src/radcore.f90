!> Radiative fluxes and heating rates from a radcore service. docs/fortran.md describes its use.
!> This is the only module that a host needs; the others may change in any release.
module radcore
  use radcore_clients, only: radcore_client
  use radcore_messages, only: radcore_warning
  use radcore_requests, only: radcore_request
  use radcore_results, only: radcore_result
  use radcore_statuses, only: radcore_status, radcore_ok, radcore_bad_input, &
    radcore_unavailable, radcore_failed
  implicit none
  public
end module radcore
