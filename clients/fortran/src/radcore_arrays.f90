!> One field of one answer, read from the bytes in which it arrived.
module radcore_arrays
  use, intrinsic :: iso_c_binding, only: c_loc
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use radcore_buffers, only: copy_memory
  use radcore_msgpack, only: a_bin, a_list, a_logical, a_real, absent, an_integer, first_in, &
    following, item, member, root, text_of
  implicit none
  private
  public :: array_named, read_values, wire_order

  integer, parameter :: most_axes = 5

  type, public :: wire_array
    integer :: form = absent  !< of its values: a_real, an_integer or a_logical
    integer :: rank = 0
    integer :: extents(most_axes) = 1
    type(item) :: content  !< a bin, or the one value itself
  end type wire_array

contains

  !> Its form is `absent` if there is no such array or number, or its bytes do not fit its shape.
  type(wire_array) function array_named(bytes, name) result(array)
    character(*), intent(in) :: bytes, name
    type(item) :: found
    integer :: start, length
    found = root(bytes)
    start = 1
    do while (start <= len(name) + 1)
      length = index(name(start:) // '.', '.') - 1
      found = member(bytes, found, name(start:start + length - 1))
      start = start + length + 1
    end do
    if (any(found%form == [a_real, an_integer, a_logical])) then
      array = wire_array(found%form, content=found)
    else
      array = raw_array(bytes, found)
    end if
  end function array_named

  type(wire_array) function raw_array(bytes, map) result(array)
    character(*), intent(in) :: bytes
    type(item), intent(in) :: map
    type(item) :: extents, extent
    real(real64) :: values  ! a product of false extents could overflow an integer
    integer :: axis
    array%content = member(bytes, map, 'data')
    extents = member(bytes, map, 'shape')
    if (array%content%form /= a_bin .or. extents%form /= a_list) return
    if (extents%length > most_axes) return
    array%rank = int(extents%length)
    extent = first_in(bytes, extents)
    do axis = 1, array%rank
      if (extent%form /= an_integer .or. extent%whole < 0 .or. extent%whole > huge(0)) return
      array%extents(axis) = int(extent%whole)
      extent = following(bytes, extent)
    end do
    if (product(real(array%extents(2:), real64)) > huge(0)) return
    values = product(real(array%extents, real64))
    select case (text_of(bytes, member(bytes, map, 'dtype')))
    case ('float64')
      array%form = a_real
    case ('int64')
      array%form = an_integer
    case ('bool')
      array%form = a_logical
    end select
    if (abs(values * merge(1, 8, array%form == a_logical) - array%content%length) > 0) &
      array%form = absent
  end function raw_array

  !> Copies values as they lie on the wire, where they need not be aligned.
  subroutine read_values(bytes, array, skipped, count, values)
    character(*), intent(in), target :: bytes
    type(wire_array), intent(in) :: array
    integer(int64), intent(in) :: skipped, count
    real(real64), intent(out), target :: values(count)
    integer(int64) :: at, i
    if (count == 0) return
    at = array%content%start + skipped * merge(1, 8, array%form == a_logical)
    if (array%content%form /= a_bin) then
      values = array%content%number
    else if (array%form == a_real) then
      call copy_memory(c_loc(values), c_loc(bytes(at:at)), 8 * count)
    else if (array%form == an_integer) then
      values = real(transfer(bytes(at:at + 8 * count - 1), 0_int64, count), real64)
    else
      values = [(merge(0, 1, bytes(i:i) == char(0)), i = at, at + count - 1)]
    end if
  end subroutine read_values

  !> For each element in Fortran's order, its place on the wire, where the last axis is fastest.
  pure function wire_order(extents) result(places)
    integer, intent(in) :: extents(:)
    integer :: places(product(extents))
    integer :: element, axis, rest
    do element = 1, size(places)
      rest = element - 1
      places(element) = 0
      do axis = 1, size(extents)
        places(element) = places(element) * extents(axis) + mod(rest, extents(axis))
        rest = rest / extents(axis)
      end do
    end do
    places = places + 1
  end function wire_order

end module radcore_arrays
