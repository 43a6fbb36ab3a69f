!> What an exchange's ending means, and when to try again. The rules are the Python client's.
module radcore_retries
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use radcore_http, only: answered, exchange, lost, not_connected, timed_out, unusable
  use radcore_json, only: from_json
  use radcore_messages, only: faults_text, has_limit_fault
  use radcore_statuses, only: fail, radcore_bad_input, radcore_failed, radcore_status, &
    radcore_unavailable
  use radcore_text, only: decimal
  implicit none
  private
  public :: now, plan_retry, is_good, is_too_large, explain

  real(real64), parameter :: first_pause = 0.05_real64, longest_pause = 4  ! s
  integer(int64), parameter :: most_quoted = 60  ! bytes of an answer that is not the service's

  !> Times are in seconds, on the clock of `now`.
  type, public :: retry_plan
    logical :: has_failed = .false.
    real(real64) :: deadline = 0, next_try = 0, pause = first_pause
  end type retry_plan

contains

  real(real64) function now()
    integer(int64) :: ticks, rate
    call system_clock(ticks, rate)
    now = real(ticks, real64) / real(rate, real64)
  end function now

  !> From 0.5 to 1, or all of a model's processes would come back at the same instant.
  !> It comes from the clock, since `random_number` would disturb the host's sequence.
  real(real64) function jitter()
    integer(int64) :: ticks
    call system_clock(ticks)
    jitter = 0.5_real64 + real(mod(617 * mod(ticks, 997_int64), 997_int64), real64) / (2 * 997)
  end function jitter

  logical function is_good(one)
    type(exchange), intent(in) :: one
    is_good = one%ending == answered .and. one%http_status == 200
  end function is_good

  logical function may_pass(one)
    type(exchange), intent(in) :: one
    may_pass = one%ending == not_connected .or. one%ending == lost &
      .or. (one%ending == answered .and. any(one%http_status == [502, 503, 504]))
  end function may_pass

  !> Whether fewer columns might be accepted.
  logical function is_too_large(one)
    type(exchange), intent(in) :: one
    is_too_large = one%ending == answered .and. one%http_status == 413
    if (one%ending == answered .and. one%http_status == 422) &
      is_too_large = has_limit_fault(from_json(one%answer%bytes(:one%answer%length)))
  end function is_too_large

  subroutine plan_retry(plan, one, retry_for, will_retry)
    type(retry_plan), intent(inout) :: plan
    type(exchange), intent(in) :: one
    real(real64), intent(in) :: retry_for  !< s
    logical, intent(out) :: will_retry
    real(real64) :: time
    will_retry = may_pass(one)
    if (.not. will_retry) return
    time = now()
    if (.not. plan%has_failed) plan%deadline = time + min(retry_for, 1.0e9_real64)
    plan%has_failed = .true.
    will_retry = time + one%retry_after < plan%deadline
    plan%next_try = min(time + one%retry_after + plan%pause * jitter(), plan%deadline)
    plan%pause = min(2 * plan%pause, longest_pause)
  end subroutine plan_retry

  !> The status for an exchange that will not be tried again.
  subroutine explain(one, service, first_column, offset, status)
    type(exchange), intent(in) :: one
    character(*), intent(in) :: service
    integer, intent(in) :: first_column, offset  !< as for `faults_text`
    type(radcore_status), intent(out) :: status
    character(:), allocatable :: said
    select case (one%ending)
    case (not_connected)
      call fail(status, radcore_unavailable, 'cannot connect to ' // service // ': ' // one%reason)
    case (lost)
      call fail(status, radcore_unavailable, 'lost the connection to ' // service // ': ' // &
        one%reason)
    case (timed_out)
      call fail(status, radcore_unavailable, service // ' did not answer in time')
    case (unusable)
      call fail(status, radcore_failed, 'cannot use ' // service // ': ' // one%reason)
    case default
      said = faults_text(from_json(one%answer%bytes(:one%answer%length)), first_column, offset)
      if (said /= '' .and. any(one%http_status == [413, 422])) then
        call fail(status, radcore_bad_input, said)
      else
        if (said == '') said = quoted(one%answer%bytes(:one%answer%length))
        call fail(status, merge(radcore_unavailable, radcore_failed, may_pass(one)), &
          service // ' answered ' // decimal(one%http_status) // ': ' // said)
      end if
    end select
  end subroutine explain

  pure function quoted(bytes) result(text)
    character(*), intent(in) :: bytes
    character(:), allocatable :: text
    integer :: i
    text = "'" // bytes(:min(len(bytes, int64), most_quoted)) // "'"
    do i = 1, len(text)
      if (ichar(text(i:i)) < 32 .or. ichar(text(i:i)) > 126) text(i:i) = '?'
    end do
    if (len(bytes, int64) > most_quoted) text = text // '...'
  end function quoted

end module radcore_retries
