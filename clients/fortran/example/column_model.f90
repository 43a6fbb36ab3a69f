!> Steps all the columns in one process. Usage: column_model [URL]
program column_model
  use, intrinsic :: iso_fortran_env, only: error_unit, real64
  use column_physics, only: all_columns, report, run_columns
  use radcore, only: radcore_ok, radcore_status
  implicit none
  real(real64) :: olr(all_columns)
  type(radcore_status) :: status

  call run_columns(1, all_columns, olr, status)
  if (status%code /= radcore_ok) then
    write (error_unit, '(a)') status%message
    stop 1
  end if
  call report(olr)
end program column_model
