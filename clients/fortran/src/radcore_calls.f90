!> One call: its parts are sent a few at a time, so that the service solves one while the next
!> travels, until all are answered or one fails.
module radcore_calls
  use, intrinsic :: iso_fortran_env, only: real64
  use radcore_http, only: await, cancel, most_at_once, session, start
  use radcore_json, only: from_json
  use radcore_msgpack, only: item, member, root
  use radcore_parts, only: capacity, column_run, halve, part_queue, plan_parts, take_part
  use radcore_requests, only: radcore_request, request_size, write_body
  use radcore_results, only: add_part, is_result, radcore_result
  use radcore_retries, only: explain, is_good, is_too_large, now, plan_retry, retry_plan
  use radcore_statuses, only: fail, radcore_bad_input, radcore_failed, radcore_ok, &
    radcore_status, succeed
  implicit none
  private
  public :: ask_capacity, solve_in_parts

  integer, parameter :: spare_parts = 2  ! one on its way to the service, and one coming back
  real(real64), parameter :: longest_wait = 1  ! s, between looks at the exchanges
  integer, parameter :: idle = 0, pausing = 1, sending = 2

  !> The work of one of the session's exchanges.
  type :: task
    integer :: state = idle
    type(column_run) :: run
    type(retry_plan) :: retries
  end type task

contains

  subroutine ask_capacity(http, retry_for, limits, status)
    type(session), intent(inout) :: http
    real(real64), intent(in) :: retry_for  !< s
    type(capacity), intent(out) :: limits
    type(radcore_status), intent(out) :: status
    type(task) :: tasks(1)
    logical :: is_settled
    tasks%state = pausing
    do
      call advance(http, tasks, '/v1/info', is_post=.false.)
      call settle(http, 1, tasks(1), retry_for, is_settled)
      if (is_settled) exit
    end do
    associate (one => http%exchanges(1))
      if (is_good(one)) then
        call read_capacity(from_json(one%answer%bytes(:one%answer%length)))
      else
        call explain(one, http%way%shown, 1, 0, status)
      end if
    end associate

  contains

    subroutine read_capacity(info)
      character(*), intent(in) :: info
      type(item) :: stated, counts(3)
      stated = member(info, root(info), 'limits')
      counts = [member(info, stated, 'max_body_bytes'), member(info, stated, 'max_columns'), &
        member(info, root(info), 'threads')]
      limits = capacity(int(counts(1)%whole), int(counts(2)%whole), int(counts(3)%whole))
      call succeed(status)
      if (any(counts%whole < 1)) call fail(status, radcore_failed, http%way%shown // &
        " did not answer /v1/info with a radcore service's limits")
    end subroutine read_capacity

  end subroutine ask_capacity

  !> Starts the tasks whose pause is over, and waits until there may be more to do.
  subroutine advance(http, tasks, path, is_post)
    type(session), intent(inout) :: http
    type(task), intent(inout) :: tasks(:)
    character(*), intent(in) :: path
    logical, intent(in) :: is_post
    real(real64) :: seconds, time
    integer :: slot
    seconds = longest_wait
    time = now()
    do slot = 1, size(tasks)
      if (tasks(slot)%state /= pausing) cycle
      if (tasks(slot)%retries%has_failed .and. time < tasks(slot)%retries%next_try) then
        seconds = min(seconds, tasks(slot)%retries%next_try - time)
      else
        call start(http, slot, path, is_post)
        tasks(slot)%state = sending
        seconds = 0
      end if
    end do
    call await(http, seconds)
  end subroutine advance

  !> A task is settled, and idle, once its exchange has ended and is not to be tried again.
  subroutine settle(http, slot, work, retry_for, is_settled)
    type(session), intent(inout) :: http
    integer, intent(in) :: slot
    type(task), intent(inout) :: work
    real(real64), intent(in) :: retry_for  !< s
    logical, intent(out) :: is_settled
    logical :: will_retry
    is_settled = .false.
    if (work%state /= sending .or. .not. http%exchanges(slot)%has_ended) return
    call plan_retry(work%retries, http%exchanges(slot), retry_for, will_retry)
    work%state = merge(pausing, idle, will_retry)
    is_settled = .not. will_retry
  end subroutine settle

  subroutine solve_in_parts(http, path, retry_for, limits, request, sizes, first_column, result, &
    status)
    type(session), intent(inout) :: http
    character(*), intent(in) :: path
    real(real64), intent(in) :: retry_for  !< s
    type(capacity), intent(in) :: limits
    type(radcore_request), intent(in) :: request
    type(request_size), intent(in) :: sizes
    integer, intent(in) :: first_column
    type(radcore_result), intent(inout) :: result
    type(radcore_status), intent(out) :: status
    type(task) :: tasks(min(limits%threads, most_at_once - spare_parts) + spare_parts)
    type(part_queue) :: queue
    integer :: slot, given_up_from  ! the first column that is no longer wanted
    logical :: is_settled

    call succeed(status)
    call plan_parts(queue, sizes, limits)
    given_up_from = huge(0)
    do while (queue%count > 0 .or. any(tasks%state /= idle))
      slot = findloc(tasks%state, idle, dim=1)
      if (slot > 0 .and. queue%count > 0) call prepare(slot)
      if (all(tasks%state == idle)) cycle
      call advance(http, tasks, path, is_post=.true.)
      do slot = 1, size(tasks)
        call settle(http, slot, tasks(slot), retry_for, is_settled)
        if (is_settled) call take_answer(slot, tasks(slot)%run)
      end do
    end do

  contains

    subroutine prepare(slot)
      integer, intent(in) :: slot
      type(column_run) :: run
      type(radcore_status) :: written
      call take_part(queue, run)
      if (run%first >= given_up_from) return
      call write_body(request, run%first, run%last, http%exchanges(slot)%body, written)
      tasks(slot) = task(pausing, run)
      if (written%code /= radcore_ok) call give_up(run, written)
    end subroutine prepare

    subroutine take_answer(slot, run)
      integer, intent(in) :: slot
      type(column_run), intent(in) :: run
      type(radcore_status) :: failure
      associate (one => http%exchanges(slot), columns => run%last - run%first + 1)
        if (is_good(one)) then
          if (is_result(result, one%answer%bytes(:one%answer%length), columns)) then
            call add_part(result, run%first, run%last, one%answer)
            return
          end if
          call fail(failure, radcore_failed, http%way%shown // ' did not answer with a result')
        else if (is_too_large(one) .and. columns > 1) then
          call halve(queue, run)
          return
        else
          call explain(one, http%way%shown, first_column, run%first - 1, failure)
        end if
      end associate
      call give_up(run, failure)
    end subroutine take_answer

    !> After bad input the earlier parts go on, so that the same fault is reported in every run.
    subroutine give_up(run, failure)
      type(column_run), intent(in) :: run
      type(radcore_status), intent(in) :: failure
      integer :: other
      call fail(status, failure%code, failure%message)
      given_up_from = merge(run%first, 1, failure%code == radcore_bad_input)
      do other = 1, size(tasks)
        if (tasks(other)%run%first < given_up_from) cycle
        call cancel(http, other)
        tasks(other)%state = idle
      end do
    end subroutine give_up

  end subroutine solve_in_parts

end module radcore_calls
