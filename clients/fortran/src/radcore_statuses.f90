!> How a call ended. No procedure of the client stops the program or prints.
module radcore_statuses
  implicit none
  private
  public :: succeed, fail

  integer, parameter, public :: radcore_ok = 0
  integer, parameter, public :: radcore_bad_input = 1  !< the host's request or arguments
  integer, parameter, public :: radcore_unavailable = 2  !< no answer, after all retries
  integer, parameter, public :: radcore_failed = 3  !< anything else, such as a wrong key

  type, public :: radcore_status
    integer :: code = radcore_ok
    character(:), allocatable :: message  !< empty after a call that succeeded
  end type radcore_status

contains

  subroutine succeed(status)
    type(radcore_status), intent(out) :: status
    status%message = ''
  end subroutine succeed

  subroutine fail(status, code, message)
    type(radcore_status), intent(out) :: status
    integer, intent(in) :: code
    character(*), intent(in) :: message
    status%code = code
    status%message = message
  end subroutine fail

end module radcore_statuses
