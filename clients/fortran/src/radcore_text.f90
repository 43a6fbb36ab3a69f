!> Small operations on strings. None uses I/O, so a host may call them within its own `print`.
module radcore_text
  use, intrinsic :: iso_fortran_env, only: int64
  implicit none
  private
  public :: decimal, shape_text, starts_with, ends_with, replaced, lower_case

  interface decimal
    module procedure decimal_default, decimal_long
  end interface decimal

contains

  pure function decimal_default(number) result(text)
    integer, intent(in) :: number
    character(:), allocatable :: text
    text = decimal_long(int(number, int64))
  end function decimal_default

  pure function decimal_long(number) result(text)
    integer(int64), intent(in) :: number
    character(:), allocatable :: text
    integer(int64) :: rest
    text = ''
    rest = number
    do
      text = achar(iachar('0') + abs(mod(rest, 10_int64))) // text
      rest = rest / 10
      if (rest == 0) exit
    end do
    if (number < 0) text = '-' // text
  end function decimal_long

  pure function shape_text(extents) result(text)
    integer, intent(in) :: extents(:)
    character(:), allocatable :: text
    integer :: axis
    if (size(extents) == 0) then
      text = 'a scalar'
      return
    end if
    text = 'an array of shape (' // decimal(extents(1))
    do axis = 2, size(extents)
      text = text // ', ' // decimal(extents(axis))
    end do
    text = text // ')'
  end function shape_text

  pure logical function starts_with(text, start)
    character(*), intent(in) :: text, start
    starts_with = len(text) >= len(start)
    if (starts_with) starts_with = text(:len(start)) == start
  end function starts_with

  pure logical function ends_with(text, ending)
    character(*), intent(in) :: text, ending
    ends_with = len(text) >= len(ending)
    if (ends_with) ends_with = text(len(text) - len(ending) + 1:) == ending
  end function ends_with

  pure function replaced(text, old, new) result(changed)
    character(*), intent(in) :: text, old, new
    character(:), allocatable :: changed
    integer :: done, found
    changed = ''
    done = 0
    do
      found = index(text(done + 1:), old)
      if (found == 0) exit
      changed = changed // text(done + 1:done + found - 1) // new
      done = done + found - 1 + len(old)
    end do
    changed = changed // text(done + 1:)
  end function replaced

  pure function lower_case(text) result(lower)
    character(*), intent(in) :: text
    character(len(text)) :: lower
    integer :: i
    lower = text
    do i = 1, len(text)
      if (lge(text(i:i), 'A') .and. lle(text(i:i), 'Z')) lower(i:i) = achar(iachar(text(i:i)) + 32)
    end do
  end function lower_case

end module radcore_text
