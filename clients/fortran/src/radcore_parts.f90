!> Cuts a batch into runs of columns that a service accepts.
module radcore_parts
  use, intrinsic :: iso_fortran_env, only: int64
  use radcore_requests, only: request_size
  implicit none
  private
  public :: plan_parts, take_part, halve

  ! Values in a part and its answer together. A small part starts the service sooner, but each
  ! costs as much as dozens of real-gas columns.
  integer(int64), parameter :: values_a_part = 3000000
  integer, parameter :: profiles_a_result = 18  ! with clear sky
  integer, parameter :: fewest_to_taper = 4, shortest = 16  ! parts, and columns

  !> What a service's `/v1/info` says.
  type, public :: capacity
    integer :: max_body_bytes = huge(0), max_columns = huge(0), threads = 1
  end type capacity

  type, public :: column_run
    integer :: first = 1, last = 0
  end type column_run

  type, public :: part_queue
    type(column_run), allocatable :: runs(:)  !< the next is at `count`
    integer :: count = 0
    integer :: longest = huge(0)  !< columns; it shrinks when the service refuses a part's size
  end type part_queue

contains

  subroutine plan_parts(queue, sizes, limits)
    type(part_queue), intent(out) :: queue
    type(request_size), intent(in) :: sizes
    type(capacity), intent(in) :: limits
    integer(int64) :: longest, parts, i
    integer, allocatable :: ends(:)
    integer :: short
    longest = max(1_int64, min(int(limits%max_columns, int64), &
      values_a_part / (sizes%values_a_column + profiles_a_result * int(sizes%levels, int64)), &
      (limits%max_body_bytes - sizes%shared_bytes) / max(1_int64, sizes%bytes_a_column)))
    parts = max(1_int64, (sizes%columns + longest - 1) / longest)
    allocate (ends(parts + 1))
    ends(:) = [(int(sizes%columns * i / parts), i = 0, parts)]
    ! The service is idle while the first and the last part travel, so those are short.
    short = ends(2) / 4
    if (parts >= fewest_to_taper .and. short >= shortest) &
      ends = [0, short, ends(2:parts), sizes%columns - short, sizes%columns]
    queue%runs = [(column_run(ends(i - 1) + 1, ends(i)), i = size(ends), 2, -1)]
    queue%count = size(queue%runs)
  end subroutine plan_parts

  subroutine take_part(queue, run)
    type(part_queue), intent(inout) :: queue
    type(column_run), intent(out) :: run
    do
      run = queue%runs(queue%count)
      queue%count = queue%count - 1
      if (run%last - run%first < queue%longest) return
      call halve(queue, run)
    end do
  end subroutine take_part

  !> Puts a run of two or more columns back as two, and sends none so long again.
  subroutine halve(queue, run)
    type(part_queue), intent(inout) :: queue
    type(column_run), intent(in) :: run
    integer :: middle
    middle = run%first + (run%last - run%first + 1) / 2
    queue%longest = min(queue%longest, run%last - run%first)
    queue%runs = [queue%runs(:queue%count), column_run(middle, run%last), &
      column_run(run%first, middle - 1)]
    queue%count = size(queue%runs)
  end subroutine halve

end module radcore_parts
