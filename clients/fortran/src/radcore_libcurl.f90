!> Interfaces to libcurl's functions of fixed arguments, and to radcore_curl.c for the others.
module radcore_libcurl
  use, intrinsic :: iso_c_binding, only: c_associated, c_char, c_double, c_f_pointer, c_funptr, &
    c_int, c_int64_t, c_ptr, c_size_t
  implicit none
  public

  interface
    type(c_ptr) function radcore_curl_open() bind(c)
      import
    end function radcore_curl_open

    type(c_ptr) function radcore_curl_start(multi, url, headers, body, length, timeout_ms, proxy, &
      no_proxy, ca_file, ca_folder, receive, answer) bind(c)
      import
      type(c_ptr), value :: multi, headers, body, answer
      character(kind=c_char), intent(in) :: url(*), proxy(*), no_proxy(*), ca_file(*), ca_folder(*)
      integer(c_int64_t), value :: length
      integer(c_int), value :: timeout_ms
      type(c_funptr), value :: receive
    end function radcore_curl_start

    type(c_ptr) function radcore_curl_ended(multi, ending, status, retry_after, reason) bind(c)
      import
      type(c_ptr), value :: multi
      integer(c_int), intent(out) :: ending, status
      real(c_double), intent(out) :: retry_after
      type(c_ptr), intent(out) :: reason
    end function radcore_curl_ended

    integer(c_int) function radcore_curl_address(url, host, port) bind(c)
      import
      character(kind=c_char), intent(in) :: url(*)
      type(c_ptr), intent(out) :: host, port
    end function radcore_curl_address

    integer(c_int) function curl_multi_perform(multi, running) bind(c)
      import
      type(c_ptr), value :: multi
      integer(c_int), intent(out) :: running
    end function curl_multi_perform

    integer(c_int) function curl_multi_poll(multi, extra, extras, timeout_ms, events) bind(c)
      import
      type(c_ptr), value :: multi, extra, events
      integer(c_int), value :: extras, timeout_ms
    end function curl_multi_poll

    integer(c_int) function curl_multi_remove_handle(multi, easy) bind(c)
      import
      type(c_ptr), value :: multi, easy
    end function curl_multi_remove_handle

    integer(c_int) function curl_multi_cleanup(multi) bind(c)
      import
      type(c_ptr), value :: multi
    end function curl_multi_cleanup

    subroutine curl_easy_cleanup(easy) bind(c)
      import
      type(c_ptr), value :: easy
    end subroutine curl_easy_cleanup

    type(c_ptr) function curl_slist_append(list, line) bind(c)
      import
      type(c_ptr), value :: list
      character(kind=c_char), intent(in) :: line(*)
    end function curl_slist_append

    subroutine curl_slist_free_all(list) bind(c)
      import
      type(c_ptr), value :: list
    end subroutine curl_slist_free_all

    subroutine curl_free(memory) bind(c)
      import
      type(c_ptr), value :: memory
    end subroutine curl_free

    subroutine curl_global_cleanup() bind(c)
    end subroutine curl_global_cleanup

    integer(c_size_t) function strlen(string) bind(c)
      import
      type(c_ptr), value :: string
    end function strlen
  end interface

contains

  function from_c(string) result(text)
    type(c_ptr), intent(in) :: string
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    text = ''
    if (.not. c_associated(string)) return
    call c_f_pointer(string, letters, [strlen(string)])
    text = repeat(' ', size(letters))
    text = transfer(letters, text)
  end function from_c

end module radcore_libcurl
