!> Each process steps its share of the columns, with a client of its own.
!> Usage: mpirun -n 3 column_model_mpi [URL]
program column_model_mpi
  use, intrinsic :: iso_fortran_env, only: error_unit, real64
  use column_physics, only: all_columns, report, run_columns
  use mpi_f08
  use radcore, only: radcore_ok, radcore_status
  implicit none
  real(real64) :: own(all_columns), olr(all_columns)
  type(radcore_status) :: status
  integer :: process, processes, first, last

  call mpi_init()
  call mpi_comm_rank(mpi_comm_world, process)
  call mpi_comm_size(mpi_comm_world, processes)
  first = all_columns * process / processes + 1
  last = all_columns * (process + 1) / processes
  own = 0
  call run_columns(first, last, own(first:last), status)
  if (status%code /= radcore_ok) then
    write (error_unit, '(a)') status%message
    call mpi_abort(mpi_comm_world, 1)
  end if
  call mpi_reduce(own, olr, all_columns, mpi_real8, mpi_sum, 0, mpi_comm_world)
  if (process == 0) call report(olr)
  call mpi_finalize()
end program column_model_mpi
