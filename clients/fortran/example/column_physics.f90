!> A small host: columns from the equator to the pole over a fixed sea, heated by radiation alone.
module column_physics
  use, intrinsic :: iso_fortran_env, only: error_unit, real64
  use radcore
  implicit none
  private
  public :: run_columns, report

  integer, parameter, public :: all_columns = 12
  integer, parameter :: nlay = 20, steps = 24
  real(real64), parameter :: time_step = 3600  ! s

contains

  !> Steps columns `first` to `last` for a day, on the service that the command line names.
  subroutine run_columns(first, last, olr, status)
    integer, intent(in) :: first, last
    real(real64), intent(out) :: olr(first:last)  !< W/m2, outgoing longwave at the last step
    type(radcore_status), intent(out) :: status
    type(radcore_client) :: client
    type(radcore_request) :: request
    type(radcore_result) :: result
    real(real64) :: temperature(first:last, nlay)  ! K
    real(real64) :: heating(first:last, nlay)  ! K/s
    real(real64) :: flux_up(first:last, nlay + 1)  ! W/m2
    character(256) :: url
    integer :: step, i

    url = 'http://127.0.0.1:8000'
    if (command_argument_count() > 0) call get_command_argument(1, url)
    call client%open(url, status)
    if (status%code /= radcore_ok) return
    call set_up(first, last, request, temperature)
    do step = 1, steps
      call request%set('atmosphere.temperature', temperature)
      call client%solve(request, result, status, first_column=first)
      if (status%code == radcore_ok) call result%get('heating_rate', heating, status)
      if (status%code /= radcore_ok) exit
      do i = 1, size(result%warnings)
        write (error_unit, '(a)') result%warnings(i)%message
      end do
      temperature = temperature + time_step * heating
    end do
    if (status%code == radcore_ok) call result%get('flux_up_lw', flux_up, status)
    if (status%code == radcore_ok) olr = flux_up(:, 1)
    call client%close()
  end subroutine run_columns

  !> Sets all that stays the same from step to step. Profiles run from the top down.
  subroutine set_up(first, last, request, temperature)
    integer, intent(in) :: first, last
    type(radcore_request), intent(inout) :: request
    real(real64), intent(out) :: temperature(first:last, nlay)  !< K
    real(real64) :: cos_latitude(first:last), sea(first:last), sigma(nlay)
    integer :: i, k
    cos_latitude = [(cos(acos(0.0_real64) * (i - 0.5_real64) / all_columns), i = first, last)]
    sea = 270 + 30 * cos_latitude**2
    sigma = [((k - 0.5_real64) / nlay, k = 1, nlay)]
    do k = 1, nlay
      temperature(:, k) = max(210.0_real64, sea * sigma(k)**0.19_real64)
    end do
    call request%set_shared('atmosphere.pressure', [(1.0e5_real64 * k / nlay, k = 0, nlay)])
    call request%set('surface.temperature', sea)
    call request%set('surface.albedo', 0.07_real64)
    call request%set('sun.cos_zenith', 0.6_real64 * cos_latitude)
    call request%set('sun.irradiance', 680.5_real64)
    call request%set('optics.model', 'gases')
    call request%set('optics.background', 'standard')
    call request%set('optics.mole_fractions.co2', 420.0e-6_real64)
    call request%set_shared('optics.specific_humidity', 3.0e-6_real64 + 3.0e-3_real64 * sigma**3)
  end subroutine set_up

  subroutine report(olr)
    real(real64), intent(in) :: olr(all_columns)  !< W/m2
    integer :: i
    print '(a)', 'column  outgoing longwave (W/m2)'
    print '(i6, f14.6)', (i, olr(i), i = 1, all_columns)
  end subroutine report

end module column_physics
