!> The way to a service: its address, and the proxy and certificates that the environment asks for.
!> libcurl's own rules would send a request for this machine, with its key, through a proxy.
module radcore_routes
  use, intrinsic :: iso_c_binding, only: c_null_char, c_ptr
  use radcore_libcurl, only: curl_free, from_c, radcore_curl_address
  use radcore_statuses, only: fail, radcore_bad_input, radcore_failed, radcore_status, succeed
  use radcore_text, only: ends_with, lower_case, replaced, starts_with
  implicit none
  private
  public :: find_route, environment

  type, public :: route
    character(:), allocatable :: url  !< without a final slash
    character(:), allocatable :: shown  !< for messages, so without passwords
    character(:), allocatable :: proxy, no_proxy, ca_file, ca_folder  !< each empty for none
  end type route

contains

  function environment(name) result(text)
    character(*), intent(in) :: name
    character(:), allocatable :: text
    integer :: length
    call get_environment_variable(name, length=length)
    allocate (character(length) :: text)
    if (length > 0) call get_environment_variable(name, text)
    text = trim(adjustl(text))
  end function environment

  subroutine find_route(url, way, status)
    character(*), intent(in) :: url
    type(route), intent(out) :: way
    type(radcore_status), intent(out) :: status
    character(:), allocatable :: scheme, host, port, variable
    call succeed(status)
    call split_url(url, scheme, host, port)
    if (host == '' .or. (scheme /= 'http' .and. scheme /= 'https') .or. scan(url, '?#') > 0) then
      call fail(status, radcore_bad_input, "url must be a service's, such as http://127.0.0.1:8000")
      return
    end if
    way%url = url(:verify(url, '/', back=.true.))
    way%shown = scheme // '://' // way%url(max(index(url, '@', back=.true.), len(scheme) + 3) + 1:)
    way%ca_file = environment('SSL_CERT_FILE')
    way%ca_folder = environment('SSL_CERT_DIR')
    way%no_proxy = exceptions()
    way%proxy = ''
    variable = proxy_variable(scheme)
    if (variable == '' .or. is_this_machine(host)) return
    if (is_listed(way%no_proxy, scheme, host, port)) return
    way%proxy = environment(variable)
    if (index(way%proxy, '://') == 0) way%proxy = 'http://' // way%proxy
    way%shown = way%shown // ' (with a proxy in ' // variable // ')'
    if (.not. is_proxy(way%proxy)) call fail(status, radcore_failed, 'the proxy in ' // variable &
      // ' is not an http, https or socks5 URL. Correct it, or add ' // host // ' to NO_PROXY')
  end subroutine find_route

  !> In lower case. The host is empty if the URL is malformed.
  subroutine split_url(url, scheme, host, port)
    character(*), intent(in) :: url
    character(:), allocatable, intent(out) :: scheme, host, port
    type(c_ptr) :: c_host, c_port
    integer :: slash
    scheme = lower_case(url(:index(url, '://') - 1))
    host = ''
    port = ''
    ! With a slash in the password, the user's name would be taken for the host.
    slash = scan(url(len(scheme) + 4:), '/?#')
    if (slash > 0 .and. index(url(len(scheme) + 4:), '@', back=.true.) > slash) return
    if (radcore_curl_address(url // c_null_char, c_host, c_port) == 0) return
    host = lower_case(from_c(c_host))
    host = host(:verify(host, '.', back=.true.))
    port = from_c(c_port)
    call curl_free(c_host)
    call curl_free(c_port)
  end subroutine split_url

  logical function is_proxy(url)
    character(*), intent(in) :: url
    character(:), allocatable :: scheme, host, port
    call split_url(url, scheme, host, port)
    is_proxy = host /= '' &
      .and. any(scheme == [character(7) :: 'http', 'https', 'socks5', 'socks5h'])
  end function is_proxy

  !> The name of the variable that gives the proxy, or empty.
  function proxy_variable(scheme) result(name)
    character(*), intent(in) :: scheme
    character(:), allocatable :: name
    character(11) :: names(4)
    integer :: i
    names = [character(11) :: 'http_proxy', 'HTTP_PROXY', 'all_proxy', 'ALL_PROXY']
    if (scheme == 'https') names(:2) = ['https_proxy', 'HTTPS_PROXY']
    do i = 1, size(names)
      name = trim(names(i))
      if (environment(name) /= '') return
    end do
    name = ''
  end function proxy_variable

  !> From both spellings, since a site often sets one and the user the other. Each ends in a comma.
  function exceptions() result(list)
    character(:), allocatable :: list
    integer :: i
    list = lower_case(environment('no_proxy') // ',' // environment('NO_PROXY') // ',')
    do i = 1, len(list)
      if (scan(list(i:i), ' ;"''' // achar(9) // achar(10)) > 0) list(i:i) = ','
    end do
  end function exceptions

  pure logical function is_ipv4(host)
    character(*), intent(in) :: host
    is_ipv4 = verify(host, '0123456789.') == 0
  end function is_ipv4

  pure logical function is_this_machine(host)
    character(*), intent(in) :: host
    is_this_machine = any(host == [character(9) :: 'localhost', '0.0.0.0', '[::1]', '[::]']) &
      .or. (is_ipv4(host) .and. starts_with(host, '127.')) .or. starts_with(host, '[::ffff:127.')
  end function is_this_machine

  !> Ranges such as 10.0.0.0/8 are left to libcurl, which is given the same list.
  pure logical function is_listed(list, scheme, host, port)
    character(*), intent(in) :: list, scheme, host, port
    character(:), allocatable :: entry
    integer :: start
    is_listed = .false.
    start = 1
    do while (start <= len(list) .and. .not. is_listed)
      entry = list(start:start + index(list(start:), ',') - 2)
      start = start + len(entry) + 1
      entry = replaced(entry(:verify(entry, '/', back=.true.)), scheme // '://', '')
      is_listed = covers(entry, host) .or. covers(entry, host // ':' // port)
    end do
  end function is_listed

  pure logical function covers(entry, address)
    character(*), intent(in) :: entry, address
    character(:), allocatable :: domain
    domain = entry(max(1, verify(entry, '*.')):)
    if (entry == '') then
      covers = .false.
    else if (ends_with(entry, '*')) then
      covers = starts_with(address, entry(:len(entry) - 1))
    else
      covers = ends_with('.' // address, '.' // domain) .or. address == '[' // entry // ']'
    end if
  end function covers

end module radcore_routes
