!> A host that does what each line of its input says, and answers with a status and a message.
!> host.py writes the lines. Arrays come and go as files of doubles, in Fortran's order.
module host_arrays
  use, intrinsic :: iso_fortran_env, only: real32, real64
  use radcore
  implicit none
  private
  public :: make_array, load, store, set_array, get_array

  real, parameter :: untouched = -999

  !> The host's array is every `stride`-th row of `single` or `double`.
  type, public :: host_array
    character(100) :: name = ''
    character(8) :: precision = '', way = ''
    integer :: rank = 0, extents(5) = 1, stride = 1
    real(real32), allocatable :: single(:, :, :, :, :)
    real(real64), allocatable :: double(:, :, :, :, :)
  end type host_array

contains

  subroutine make_array(a, words)
    type(host_array), intent(out) :: a
    character(*), intent(in) :: words
    integer :: n(5)
    read (words, *) a%name, a%precision, a%way, a%stride, a%rank, a%extents(:a%rank)
    n = a%extents
    n(1) = n(1) * a%stride
    if (a%precision == 'single') then
      allocate (a%single(n(1), n(2), n(3), n(4), n(5)), source=real(untouched, real32))
    else
      allocate (a%double(n(1), n(2), n(3), n(4), n(5)), source=real(untouched, real64))
    end if
  end subroutine make_array

  subroutine load(a)
    type(host_array), intent(inout) :: a
    real(real64), allocatable :: values(:, :, :, :, :)
    integer :: unit
    allocate (values(a%extents(1), a%extents(2), a%extents(3), a%extents(4), a%extents(5)))
    open (newunit=unit, file='array', access='stream', status='old')
    read (unit) values
    close (unit)
    if (allocated(a%single)) a%single(::a%stride, :, :, :, :) = real(values, real32)
    if (allocated(a%double)) a%double(::a%stride, :, :, :, :) = values
  end subroutine load

  subroutine store(a)
    type(host_array), intent(in) :: a
    integer :: unit
    open (newunit=unit, file='array', access='stream', status='replace')
    if (allocated(a%single)) write (unit) real(a%single, real64)
    if (allocated(a%double)) write (unit) a%double
    close (unit)
  end subroutine store

  subroutine set_array(request, a)
    type(radcore_request), intent(inout) :: request
    type(host_array), intent(in) :: a
    select case (trim(a%precision) // ' ' // trim(a%way) // ' ' // achar(iachar('0') + a%rank))
    case ('single set 0'); call request%set(a%name, a%single(1, 1, 1, 1, 1))
    case ('single set 1'); call request%set(a%name, a%single(::a%stride, 1, 1, 1, 1))
    case ('single set 2'); call request%set(a%name, a%single(::a%stride, :, 1, 1, 1))
    case ('single set 3'); call request%set(a%name, a%single(::a%stride, :, :, 1, 1))
    case ('double set 0'); call request%set(a%name, a%double(1, 1, 1, 1, 1))
    case ('double set 1'); call request%set(a%name, a%double(::a%stride, 1, 1, 1, 1))
    case ('double set 2'); call request%set(a%name, a%double(::a%stride, :, 1, 1, 1))
    case ('double set 3'); call request%set(a%name, a%double(::a%stride, :, :, 1, 1))
    case ('double set 4'); call request%set(a%name, a%double(::a%stride, :, :, :, 1))
    case ('single shared 1'); call request%set_shared(a%name, a%single(::a%stride, 1, 1, 1, 1))
    case ('single shared 2'); call request%set_shared(a%name, a%single(::a%stride, :, 1, 1, 1))
    case ('double shared 1'); call request%set_shared(a%name, a%double(::a%stride, 1, 1, 1, 1))
    case ('double shared 2'); call request%set_shared(a%name, a%double(::a%stride, :, 1, 1, 1))
    case ('double shared 3'); call request%set_shared(a%name, a%double(::a%stride, :, :, 1, 1))
    case default; error stop 'no such array'
    end select
  end subroutine set_array

  subroutine get_array(result, a, status)
    type(radcore_result), intent(in) :: result
    type(host_array), intent(inout) :: a
    type(radcore_status), intent(out) :: status
    integer :: integers(a%extents(1))
    logical :: logicals(a%extents(1))
    integers = 0
    logicals = .false.
    select case (trim(a%precision) // ' ' // achar(iachar('0') + a%rank))
    case ('single 0'); call result%get(a%name, a%single(1, 1, 1, 1, 1), status)
    case ('single 1'); call result%get(a%name, a%single(::a%stride, 1, 1, 1, 1), status)
    case ('single 2'); call result%get(a%name, a%single(::a%stride, :, 1, 1, 1), status)
    case ('single 3'); call result%get(a%name, a%single(::a%stride, :, :, 1, 1), status)
    case ('single 4'); call result%get(a%name, a%single(::a%stride, :, :, :, 1), status)
    case ('single 5'); call result%get(a%name, a%single(::a%stride, :, :, :, :), status)
    case ('double 0'); call result%get(a%name, a%double(1, 1, 1, 1, 1), status)
    case ('double 1'); call result%get(a%name, a%double(::a%stride, 1, 1, 1, 1), status)
    case ('double 2'); call result%get(a%name, a%double(::a%stride, :, 1, 1, 1), status)
    case ('double 3'); call result%get(a%name, a%double(::a%stride, :, :, 1, 1), status)
    case ('double 4'); call result%get(a%name, a%double(::a%stride, :, :, :, 1), status)
    case ('double 5'); call result%get(a%name, a%double(::a%stride, :, :, :, :), status)
    case ('integer 0'); call result%get(a%name, integers(1), status)
    case ('integer 1'); call result%get(a%name, integers, status)
    case ('logical 0'); call result%get(a%name, logicals(1), status)
    case ('logical 1'); call result%get(a%name, logicals, status)
    case default; error stop 'no such array'
    end select
    if (a%precision == 'integer') a%double(::a%stride, 1, 1, 1, 1) = integers
    if (a%precision == 'logical') a%double(::a%stride, 1, 1, 1, 1) = merge(1, 0, logicals)
  end subroutine get_array

end module host_arrays

program host
  use, intrinsic :: iso_fortran_env, only: output_unit
  use host_arrays
  use radcore
  implicit none

  call obey()  ! so that all is freed on return, and valgrind can tell what is not

contains

  subroutine obey()
    type(radcore_client) :: client
    type(radcore_request) :: request
    type(radcore_result) :: result
    type(radcore_status) :: status
    type(host_array), allocatable :: given(:), wanted(:)
    character(1000) :: line, words, name, text
    integer :: stat, inputs, outputs, numbers(100), n, i

    allocate (given(2000), wanted(2000))
    inputs = 0
    outputs = 0
    do
      read (*, '(a)', iostat=stat) line
      if (stat /= 0) exit
      words = line(index(line, ' '):)
      status%code = radcore_ok
      status%message = ''
      select case (line(:index(line, ' ')))
      case ('open')
        read (words, *) name, numbers(:2)
        call client%open(name, status, timeout=numbers(1), retry_for=numbers(2))
      case ('open_with_key')
        read (words, *) name, numbers(:2), text
        call client%open(name, status, text, timeout=numbers(1), retry_for=numbers(2))
      case ('real')
        inputs = inputs + 1
        call make_array(given(inputs), words)
        call load(given(inputs))
        call set_array(request, given(inputs))
      case ('integer')
        read (words, *) name, n
        call request%set(name, n)
      case ('integers')
        read (words, *) name, n, numbers(:n)
        call request%set_shared(name, numbers(:n))
      case ('logical')
        read (words, *) name, n
        call request%set(name, n == 1)
      case ('text')
        read (words, *) name, text
        call request%set(name, text)
      case ('unset')
        read (words, *) name
        call request%unset(name)
      case ('forget')
        inputs = 0
        outputs = 0
      case ('solve')
        call client%solve(request, result, status)
      case ('solve_from')
        read (words, *) n
        call client%solve(request, result, status, first_column=n)
      case ('equilibrium')
        call client%equilibrium(request, result, status)
      case ('get')
        outputs = outputs + 1
        call make_array(wanted(outputs), words)
        call get_array(result, wanted(outputs), status)
        call store(wanted(outputs))
      case ('unit')
        read (words, *) name
        status%message = result%unit(name)
      case ('warnings')
        status%code = size(result%warnings)
      case ('warning')
        read (words, *) n
        write (text, '(*(i0, :, 1x))') result%warnings(n)%columns
        status%message = result%warnings(n)%kind // '|' // result%warnings(n)%field // '|' // &
          trim(text) // '|' // result%warnings(n)%message
      case ('step')  ! a whole time step: every array in, the solve, and every array out
        do i = 1, inputs
          call set_array(request, given(i))
        end do
        call client%solve(request, result, status)
        do i = 1, outputs
          if (status%code == radcore_ok) call get_array(result, wanted(i), status)
        end do
      case default
        error stop 'no such command'
      end select
      write (output_unit, '(i0, 1x, a)') status%code, status%message
      flush (output_unit)
    end do
    call client%close()
  end subroutine obey

end program host
