!> A result. It keeps each part's answer as it came, and `get` transposes straight from there.
module radcore_results
  use, intrinsic :: iso_fortran_env, only: int64, real32, real64
  use radcore_arrays, only: array_named, read_values, wire_array, wire_order
  use radcore_axes, only: result_has_columns
  use radcore_buffers, only: buffer, swap
  use radcore_messages, only: add_findings, radcore_warning, word_warnings
  use radcore_msgpack, only: a_logical, a_real, absent, an_integer, is_one_map, member, root, &
    text_of
  use radcore_statuses, only: fail, radcore_bad_input, radcore_failed, radcore_ok, &
    radcore_status, succeed
  use radcore_text, only: shape_text
  implicit none
  private
  public :: begin_result, is_result, add_part, finish_result

  integer, parameter :: tile_columns = 32  ! few enough that their profiles stay in the cache

  type :: part
    integer :: first = 1, last = 0  !< columns
    type(buffer) :: answer
  end type part

  type, public :: radcore_result
    private
    type(radcore_warning), allocatable, public :: warnings(:)
    type(part), allocatable :: parts(:)  !< in order; spare ones keep their memory
    integer :: count = 0
    logical :: has_columns = .false., is_complete = .false.
  contains
    procedure, private :: get_single, get_double, get_integer, get_logical
    !> Fills an array of the field's shape, columns first. After a failure it is unchanged.
    generic :: get => get_single, get_double, get_integer, get_logical
    procedure :: unit => unit_of
  end type radcore_result

contains

  subroutine begin_result(self, has_columns)
    type(radcore_result), intent(inout) :: self
    logical, intent(in) :: has_columns
    if (.not. allocated(self%parts)) allocate (self%parts(1))
    if (allocated(self%warnings)) deallocate (self%warnings)
    allocate (self%warnings(0))
    self%count = 0
    self%has_columns = has_columns
    self%is_complete = .false.
  end subroutine begin_result

  logical function is_result(self, bytes, columns)
    type(radcore_result), intent(in) :: self
    character(*), intent(in) :: bytes
    integer, intent(in) :: columns
    type(wire_array) :: converged
    is_result = is_one_map(bytes)
    if (.not. is_result) return
    converged = array_named(bytes, 'converged')
    is_result = converged%form == a_logical .and. converged%extents(1) == columns &
      .and. converged%rank == merge(1, 0, self%has_columns)
  end function is_result

  !> Takes the answer's memory, and gives that of an earlier time step in exchange.
  subroutine add_part(self, first, last, answer)
    type(radcore_result), intent(inout) :: self
    integer, intent(in) :: first, last
    type(buffer), intent(inout) :: answer
    type(part), allocatable :: more(:)
    integer :: i
    if (self%count == size(self%parts)) then
      allocate (more(2 * self%count))
      do i = 1, self%count
        call swap_parts(self%parts(i), more(i))
      end do
      call move_alloc(more, self%parts)
    end if
    self%count = self%count + 1
    self%parts(self%count)%first = first
    self%parts(self%count)%last = last
    call swap(self%parts(self%count)%answer, answer)
    do i = self%count, 2, -1
      if (self%parts(i - 1)%first < first) exit
      call swap_parts(self%parts(i - 1), self%parts(i))
    end do
  end subroutine add_part

  subroutine swap_parts(one, other)
    type(part), intent(inout) :: one, other
    integer :: first, last
    first = one%first
    last = one%last
    one%first = other%first
    one%last = other%last
    other%first = first
    other%last = last
    call swap(one%answer, other%answer)
  end subroutine swap_parts

  subroutine finish_result(self, first_column)
    type(radcore_result), intent(inout) :: self
    integer, intent(in) :: first_column
    integer :: i
    do i = 1, self%count
      associate (answer => self%parts(i)%answer)
        call add_findings(self%warnings, answer%bytes(:answer%length), &
          first_column + self%parts(i)%first - 1)
      end associate
    end do
    call word_warnings(self%warnings, first_column)
    self%is_complete = .true.
  end subroutine finish_result

  !> Empty if the result does not state one.
  function unit_of(self, name) result(text)
    class(radcore_result), intent(in) :: self
    character(*), intent(in) :: name
    character(:), allocatable :: text
    text = ''
    if (.not. self%is_complete) return
    associate (answer => self%parts(1)%answer)
      text = unit_in(answer%bytes(:answer%length))
    end associate
  contains
    function unit_in(bytes)
      character(*), intent(in) :: bytes
      character(:), allocatable :: unit_in
      unit_in = text_of(bytes, member(bytes, member(bytes, root(bytes), 'units'), name))
    end function unit_in
  end function unit_of

  subroutine get_double(self, name, values, status)
    class(radcore_result), intent(in) :: self
    character(*), intent(in) :: name
    real(real64), intent(inout) :: values(..)
    type(radcore_status), intent(out) :: status
    real(real64), allocatable :: flat(:, :)
    call check(self, trim(name), shape(values), a_real, status)
    if (status%code /= radcore_ok) return
    if (rank(values) /= 2) call flatten(self, trim(name), shape(values), flat)
    select rank (values)
    rank (0)
      values = flat(1, 1)
    rank (1)
      values = flat(:, 1)
    rank (2)
      call gather(self, trim(name), double=values)
    rank (3)
      values = reshape(flat, shape(values))
    rank (4)
      values = reshape(flat, shape(values))
    rank (5)
      values = reshape(flat, shape(values))
    end select
  end subroutine get_double

  subroutine get_single(self, name, values, status)
    class(radcore_result), intent(in) :: self
    character(*), intent(in) :: name
    real(real32), intent(inout) :: values(..)
    type(radcore_status), intent(out) :: status
    real(real64), allocatable :: flat(:, :)
    call check(self, trim(name), shape(values), a_real, status)
    if (status%code /= radcore_ok) return
    if (rank(values) /= 2) call flatten(self, trim(name), shape(values), flat)
    select rank (values)
    rank (0)
      values = real(flat(1, 1), real32)
    rank (1)
      values = real(flat(:, 1), real32)
    rank (2)
      call gather(self, trim(name), single=values)
    rank (3)
      values = reshape(real(flat, real32), shape(values))
    rank (4)
      values = reshape(real(flat, real32), shape(values))
    rank (5)
      values = reshape(real(flat, real32), shape(values))
    end select
  end subroutine get_single

  subroutine get_integer(self, name, values, status)
    class(radcore_result), intent(in) :: self
    character(*), intent(in) :: name
    integer, intent(inout) :: values(..)
    type(radcore_status), intent(out) :: status
    real(real64), allocatable :: flat(:, :)
    call check(self, trim(name), shape(values), an_integer, status)
    if (status%code /= radcore_ok) return
    call flatten(self, trim(name), shape(values), flat)
    select rank (values)
    rank (0)
      values = nint(flat(1, 1))
    rank (1)
      values = nint(flat(:, 1))
    rank default
      call fail(status, radcore_bad_input, trim(name) // ' must be read into reals')
    end select
  end subroutine get_integer

  subroutine get_logical(self, name, values, status)
    class(radcore_result), intent(in) :: self
    character(*), intent(in) :: name
    logical, intent(inout) :: values(..)
    type(radcore_status), intent(out) :: status
    real(real64), allocatable :: flat(:, :)
    call check(self, trim(name), shape(values), a_logical, status)
    if (status%code /= radcore_ok) return
    call flatten(self, trim(name), shape(values), flat)
    select rank (values)
    rank (0)
      values = flat(1, 1) > 0
    rank (1)
      values = flat(:, 1) > 0
    rank default
      call fail(status, radcore_bad_input, trim(name) // ' must be read into reals')
    end select
  end subroutine get_logical

  type(wire_array) function array_in(holder, name)
    type(part), intent(in) :: holder
    character(*), intent(in) :: name
    array_in = array_named(holder%answer%bytes(:holder%answer%length), name)
  end function array_in

  logical function is_by_column(self, name)
    type(radcore_result), intent(in) :: self
    character(*), intent(in) :: name
    is_by_column = self%has_columns .and. result_has_columns(name)
  end function is_by_column

  !> Whether the field fits the host's array. Reals may take a field of any form.
  subroutine check(self, name, extents, form, status)
    type(radcore_result), intent(in) :: self
    character(*), intent(in) :: name
    integer, intent(in) :: extents(:), form
    type(radcore_status), intent(out) :: status
    type(wire_array) :: whole
    logical :: fits
    call find_whole(self, name, whole, status)
    if (status%code /= radcore_ok) return
    fits = size(extents) == whole%rank
    if (fits) fits = all(extents == whole%extents(:whole%rank))
    if (.not. fits) then
      call fail(status, radcore_bad_input, name // ' is ' // &
        shape_text(whole%extents(:whole%rank)) // ', and cannot go into ' // shape_text(extents))
    else if (form /= a_real .and. form /= whole%form) then
      call fail(status, radcore_bad_input, name // ' does not hold ' // &
        merge('integers', 'logicals', form == an_integer))
    end if
  end subroutine check

  !> The field's form and shape, over all parts.
  subroutine find_whole(self, name, whole, status)
    type(radcore_result), intent(in) :: self
    character(*), intent(in) :: name
    type(wire_array), intent(out) :: whole
    type(radcore_status), intent(out) :: status
    type(wire_array) :: array
    integer :: i
    call succeed(status)
    if (.not. self%is_complete) then
      call fail(status, radcore_bad_input, 'there is no ' // name // ', since no solve succeeded')
      return
    end if
    whole = array_in(self%parts(1), name)
    if (whole%form == absent) then
      call fail(status, radcore_bad_input, 'the result has no numbers called ' // name)
    else if (is_by_column(self, name)) then
      do i = 1, self%count
        array = array_in(self%parts(i), name)
        whole%extents(1) = self%parts(i)%last - self%parts(i)%first + 1
        if (array%form /= whole%form .or. any(array%extents /= whole%extents)) &
          call fail(status, radcore_failed, name // ' does not have the same shape in all columns')
      end do
      whole%extents(1) = self%parts(self%count)%last
    end if
  end subroutine find_whole

  subroutine flatten(self, name, extents, flat)
    type(radcore_result), intent(in) :: self
    character(*), intent(in) :: name
    integer, intent(in) :: extents(:)
    real(real64), allocatable, intent(out) :: flat(:, :)  !< (first axis, all other axes)
    allocate (flat(product(extents(:min(1, size(extents)))), product(extents(2:))))
    call gather(self, name, double=flat)
  end subroutine flatten

  !> Fills one of `single` and `double`, which are (first axis, all other axes).
  subroutine gather(self, name, single, double)
    type(radcore_result), intent(in) :: self
    character(*), intent(in) :: name
    real(real32), intent(inout), optional :: single(:, :)
    real(real64), intent(inout), optional :: double(:, :)
    type(wire_array) :: array
    real(real64), allocatable :: tile(:, :)
    integer, allocatable :: places(:)
    integer :: i, done, columns, first, last, k
    array = array_in(self%parts(1), name)
    if (array%extents(1) == 0) return
    allocate (places(product(array%extents(2:))))
    places(:) = wire_order(array%extents(2:))
    allocate (tile(size(places), min(tile_columns, array%extents(1))))
    do i = 1, merge(self%count, 1, is_by_column(self, name))
      array = array_in(self%parts(i), name)
      do done = 0, array%extents(1) - 1, size(tile, 2)
        columns = min(size(tile, 2), array%extents(1) - done)
        call read_values(self%parts(i)%answer%bytes, array, done * size(places, kind=int64), &
          columns * size(places, kind=int64), tile)
        first = self%parts(i)%first + done
        last = first + columns - 1
        do k = 1, size(places)
          if (present(single)) single(first:last, k) = real(tile(places(k), :columns), real32)
          if (present(double)) double(first:last, k) = tile(places(k), :columns)
        end do
      end do
    end do
  end subroutine gather

end module radcore_results
