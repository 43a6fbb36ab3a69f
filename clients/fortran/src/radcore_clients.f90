!> The client: a service's address and key, and the connections to it.
module radcore_clients
  use, intrinsic :: iso_fortran_env, only: int32, real64
  use radcore_calls, only: ask_capacity, solve_in_parts
  use radcore_http, only: close_session, is_open, open_session, session
  use radcore_parts, only: capacity
  use radcore_requests, only: measure, radcore_request, request_size
  use radcore_results, only: begin_result, finish_result, radcore_result
  use radcore_routes, only: environment, find_route
  use radcore_statuses, only: fail, radcore_bad_input, radcore_failed, radcore_ok, radcore_status
  implicit none
  private

  real(real64), parameter :: usual_timeout = 600, usual_retry_for = 60  ! s
  logical, parameter :: is_little_endian = ichar(transfer(1_int32, 'a')) == 1

  !> Do not copy an open client: the copy would share its connections.
  type, public :: radcore_client
    private
    type(session) :: http
    real(real64) :: retry_for = usual_retry_for
    type(capacity) :: limits
    logical :: knows_limits = .false.
  contains
    procedure :: open => open_client
    procedure :: solve
    procedure :: equilibrium
    procedure :: close => close_client
  end type radcore_client

contains

  !> Checks the settings. The first solve connects, so the service may start later than the host.
  subroutine open_client(self, url, status, api_key, timeout, retry_for)
    class(radcore_client), intent(inout) :: self
    character(*), intent(in) :: url
    type(radcore_status), intent(out) :: status
    character(*), intent(in), optional :: api_key  !< by default, RADCORE_API_KEY
    integer, intent(in), optional :: timeout  !< s, the longest wait for one answer
    integer, intent(in), optional :: retry_for  !< s; 0 tries once
    character(:), allocatable :: key
    call self%close()
    key = environment('RADCORE_API_KEY')
    if (present(api_key)) key = api_key
    key = stripped(key)
    self%http%timeout = usual_timeout
    self%retry_for = usual_retry_for
    if (present(timeout)) self%http%timeout = timeout
    if (present(retry_for)) self%retry_for = retry_for
    if (self%http%timeout <= 0) then
      call fail(status, radcore_bad_input, 'timeout must be above 0 seconds')
    else if (self%retry_for < 0) then
      call fail(status, radcore_bad_input, 'retry_for must be 0 seconds or more')
    else if (.not. is_printable(key)) then
      call fail(status, radcore_bad_input, 'the API key must be printable ASCII')
    else if (.not. is_little_endian) then
      call fail(status, radcore_failed, 'the client needs a little-endian machine')
    else
      call find_route(trim(adjustl(url)), self%http%way, status)
    end if
    if (status%code /= radcore_ok) return
    call open_session(self%http, key)
    if (.not. is_open(self%http)) call fail(status, radcore_failed, 'libcurl could not start')
  end subroutine open_client

  !> A key that was read from a file often ends in a line break.
  pure function stripped(text)
    character(*), intent(in) :: text
    character(:), allocatable :: stripped
    character(*), parameter :: white_space = ' ' // achar(9) // achar(10) // achar(13)
    stripped = text(max(1, verify(text, white_space)):verify(text, white_space, back=.true.))
  end function stripped

  pure logical function is_printable(text)
    character(*), intent(in) :: text
    integer :: i
    is_printable = all([(ichar(text(i:i)) >= 32 .and. ichar(text(i:i)) <= 126, i = 1, len(text))])
  end function is_printable

  subroutine close_client(self)
    class(radcore_client), intent(inout) :: self
    call close_session(self%http)
    self%limits = capacity()
    self%knows_limits = .false.
  end subroutine close_client

  !> Fluxes and heating rates at the given temperatures.
  subroutine solve(self, request, result, status, first_column)
    class(radcore_client), intent(inout) :: self
    type(radcore_request), intent(in) :: request
    type(radcore_result), intent(inout) :: result
    type(radcore_status), intent(out) :: status
    integer, intent(in), optional :: first_column  !< its number in messages; 1 by default
    call run(self, '/v1/solve', request, result, status, first_column)
  end subroutine solve

  !> The same, at the temperatures where heating vanishes.
  subroutine equilibrium(self, request, result, status, first_column)
    class(radcore_client), intent(inout) :: self
    type(radcore_request), intent(in) :: request
    type(radcore_result), intent(inout) :: result
    type(radcore_status), intent(out) :: status
    integer, intent(in), optional :: first_column  !< its number in messages; 1 by default
    call run(self, '/v1/equilibrium', request, result, status, first_column)
  end subroutine equilibrium

  subroutine run(self, path, request, result, status, first_column)
    type(radcore_client), intent(inout) :: self
    character(*), intent(in) :: path
    type(radcore_request), intent(in) :: request
    type(radcore_result), intent(inout) :: result
    type(radcore_status), intent(out) :: status
    integer, intent(in), optional :: first_column
    type(request_size) :: sizes
    type(capacity) :: stated
    integer :: first
    first = 1
    if (present(first_column)) first = first_column
    call measure(request, sizes, status)
    call begin_result(result, sizes%has_columns)
    if (.not. is_open(self%http)) call fail(status, radcore_bad_input, 'the client is not open')
    if (status%code /= radcore_ok) return
    if (sizes%columns > 1 .and. .not. self%knows_limits) then
      call ask_capacity(self%http, self%retry_for, stated, status)
      if (status%code /= radcore_ok) return
      self%limits = stated
      self%knows_limits = .true.
    end if
    call solve_in_parts(self%http, path, self%retry_for, self%limits, request, sizes, first, &
      result, status)
    if (status%code == radcore_ok) call finish_result(result, first)
  end subroutine run

end module radcore_clients
