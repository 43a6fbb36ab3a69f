!> Exchanges with one service, several at a time, over connections that stay open.
module radcore_http
  use, intrinsic :: iso_c_binding, only: c_associated, c_double, c_f_pointer, c_funloc, c_int, &
    c_loc, c_null_char, c_null_ptr, c_ptr, c_size_t
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use radcore_buffers, only: append_memory, buffer, empty
  use radcore_libcurl, only: curl_easy_cleanup, curl_global_cleanup, curl_multi_cleanup, &
    curl_multi_perform, curl_multi_poll, curl_multi_remove_handle, curl_slist_append, &
    curl_slist_free_all, from_c, radcore_curl_ended, radcore_curl_open, radcore_curl_start
  use radcore_routes, only: route
  implicit none
  private
  public :: open_session, close_session, is_open, start, cancel, await

  ! How an exchange ended, as in radcore_curl.c.
  enum, bind(c)
    enumerator :: answered, not_connected, lost, timed_out, unusable
  end enum
  public :: answered, not_connected, lost, timed_out, unusable

  integer, parameter, public :: most_at_once = 64

  type, public :: exchange
    type(buffer) :: body, answer
    type(c_ptr) :: handle = c_null_ptr  !< while it is in progress
    logical :: has_ended = .false.
    integer :: ending = unusable
    integer :: http_status = 0
    real(real64) :: retry_after = 0  !< s
    character(:), allocatable :: reason  !< libcurl's words for its ending
  end type exchange

  type, public :: session
    type(route) :: way = route()
    real(real64) :: timeout = 0  !< s
    type(c_ptr) :: multi = c_null_ptr, solve_headers = c_null_ptr
    !> A pointer, since libcurl holds their addresses between calls.
    type(exchange), pointer :: exchanges(:) => null()
  end type session

contains

  subroutine open_session(self, api_key)
    type(session), intent(inout) :: self
    character(*), intent(in) :: api_key
    self%multi = radcore_curl_open()
    if (.not. is_open(self)) return
    allocate (self%exchanges(most_at_once))
    call add_header('Content-Type: application/msgpack')
    call add_header('Accept: application/msgpack')
    if (api_key /= '') call add_header('Authorization: Bearer ' // api_key)
  contains
    subroutine add_header(line)
      character(*), intent(in) :: line
      self%solve_headers = curl_slist_append(self%solve_headers, line // c_null_char)
    end subroutine add_header
  end subroutine open_session

  logical function is_open(self)
    type(session), intent(in) :: self
    is_open = c_associated(self%multi)
  end function is_open

  subroutine close_session(self)
    type(session), intent(inout) :: self
    integer(c_int) :: ignored
    if (is_open(self)) then
      ignored = curl_multi_cleanup(self%multi)
      call curl_slist_free_all(self%solve_headers)
      call curl_global_cleanup()
      call release(self%exchanges)
      deallocate (self%exchanges)
    end if
    self = session()
  end subroutine close_session

  !> gfortran 12 does not free the components when it deallocates a pointer.
  elemental subroutine release(one)
    type(exchange), intent(inout) :: one
    if (allocated(one%body%bytes)) deallocate (one%body%bytes)
    if (allocated(one%answer%bytes)) deallocate (one%answer%bytes)
    if (allocated(one%reason)) deallocate (one%reason)
  end subroutine release

  !> POSTs the exchange's body, with the key; or GETs, without it.
  subroutine start(self, slot, path, is_post)
    type(session), intent(inout) :: self
    integer, intent(in) :: slot
    character(*), intent(in) :: path
    logical, intent(in) :: is_post
    type(exchange), pointer :: one
    type(c_ptr) :: headers, body
    one => self%exchanges(slot)
    headers = c_null_ptr
    body = c_null_ptr
    if (is_post) headers = self%solve_headers
    if (is_post) body = c_loc(one%body%bytes(1:1))
    call empty(one%answer)
    one%handle = radcore_curl_start(self%multi, self%way%url // path // c_null_char, headers, &
      body, one%body%length, milliseconds(self%timeout), self%way%proxy // c_null_char, &
      self%way%no_proxy // c_null_char, self%way%ca_file // c_null_char, &
      self%way%ca_folder // c_null_char, c_funloc(receive), c_loc(one%answer))
    one%has_ended = .not. c_associated(one%handle)
    one%ending = unusable
    one%reason = 'libcurl could not start a transfer'
  end subroutine start

  integer(c_size_t) function receive(bytes, width, count, address) bind(c, name='radcore_receive')
    type(c_ptr), value :: bytes, address
    integer(c_size_t), value :: width, count
    type(buffer), pointer :: answer
    call c_f_pointer(address, answer)
    call append_memory(answer, bytes, int(width * count, int64))
    receive = merge(0_c_size_t, width * count, answer%is_out_of_memory)
  end function receive

  subroutine cancel(self, slot)
    type(session), intent(inout) :: self
    integer, intent(in) :: slot
    integer(c_int) :: ignored
    associate (one => self%exchanges(slot))
      if (c_associated(one%handle)) then
        ignored = curl_multi_remove_handle(self%multi, one%handle)
        call curl_easy_cleanup(one%handle)
      end if
      one%handle = c_null_ptr
      one%has_ended = .false.
    end associate
  end subroutine cancel

  !> Waits until bytes can move, or for `seconds`, then moves them. Marks exchanges that have ended.
  subroutine await(self, seconds)
    type(session), intent(inout) :: self
    real(real64), intent(in) :: seconds
    integer(c_int) :: error, running
    integer :: slot
    error = curl_multi_poll(self%multi, c_null_ptr, 0_c_int, milliseconds(seconds), c_null_ptr)
    if (error == 0) error = curl_multi_perform(self%multi, running)
    call note_endings(self)
    if (error == 0) return
    do slot = 1, size(self%exchanges)
      if (.not. c_associated(self%exchanges(slot)%handle)) cycle
      call cancel(self, slot)
      self%exchanges(slot)%has_ended = .true.
      self%exchanges(slot)%reason = 'libcurl could not go on with a transfer'
    end do
  end subroutine await

  subroutine note_endings(self)
    type(session), intent(inout) :: self
    type(c_ptr) :: handle, reason
    integer(c_int) :: ending, http_status
    real(c_double) :: retry_after
    integer :: slot
    do
      handle = radcore_curl_ended(self%multi, ending, http_status, retry_after, reason)
      if (.not. c_associated(handle)) return
      do slot = 1, size(self%exchanges)
        associate (one => self%exchanges(slot))
          if (.not. c_associated(one%handle, handle)) cycle
          call cancel(self, slot)
          one%has_ended = .true.
          one%ending = ending
          one%http_status = http_status
          one%retry_after = retry_after
          one%reason = from_c(reason)
          exit
        end associate
      end do
    end do
  end subroutine note_endings

  pure integer(c_int) function milliseconds(seconds)
    real(real64), intent(in) :: seconds
    milliseconds = ceiling(1000 * min(max(seconds, 0.0_real64), 2.0e6_real64), c_int)
  end function milliseconds

end module radcore_http
