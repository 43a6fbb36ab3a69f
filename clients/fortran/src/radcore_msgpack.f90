!> Writes and reads MessagePack, as docs/wire.md describes it.
!> The reader copies nothing, and gives an `absent` item in place of reading beyond the bytes.
module radcore_msgpack
  use, intrinsic :: iso_fortran_env, only: int32, int64, real32, real64
  implicit none
  private
  public :: packed, packed_nil, map_header, list_header, bin_header
  public :: root, is_one_map, first_in, following, member, text_of

  integer, parameter, public :: absent = 0, a_nil = 1, a_logical = 2, an_integer = 3, a_real = 4, &
    a_text = 5, a_bin = 6, a_list = 7, a_map = 8

  type, public :: item
    integer :: form = absent
    integer(int64) :: start = 1  !< the position of its content
    integer(int64) :: length = 0  !< bytes of a text or bin, items of a list, or pairs of a map
    integer(int64) :: whole = 0  !< the value of an integer; 0 or 1 for a logical
    real(real64) :: number = 0  !< the value of a real, integer or logical
  end type item

  interface packed
    module procedure packed_text, packed_integer, packed_real, packed_logical
  end interface packed

contains

  pure function big_endian(number, width) result(bytes)
    integer(int64), intent(in) :: number
    integer, intent(in) :: width
    character(width) :: bytes
    integer :: i
    do i = 1, width
      bytes(i:i) = char(ibits(number, 8 * (width - i), 8))
    end do
  end function big_endian

  pure character(5) function map_header(pairs)
    integer, intent(in) :: pairs
    map_header = char(int(z'df')) // big_endian(int(pairs, int64), 4)
  end function map_header

  pure character(5) function list_header(items)
    integer, intent(in) :: items
    list_header = char(int(z'dd')) // big_endian(int(items, int64), 4)
  end function list_header

  pure character(5) function bin_header(bytes)
    integer(int64), intent(in) :: bytes
    bin_header = char(int(z'c6')) // big_endian(bytes, 4)
  end function bin_header

  pure function packed_text(text) result(bytes)
    character(*), intent(in) :: text
    character(5 + len(text)) :: bytes
    bytes = char(int(z'db')) // big_endian(len(text, int64), 4) // text
  end function packed_text

  pure character(9) function packed_integer(number)
    integer, intent(in) :: number
    packed_integer = char(int(z'd3')) // big_endian(int(number, int64), 8)
  end function packed_integer

  pure character(9) function packed_real(number)
    real(real64), intent(in) :: number
    packed_real = char(int(z'cb')) // big_endian(transfer(number, 0_int64), 8)
  end function packed_real

  pure character function packed_logical(switch)
    logical, intent(in) :: switch
    packed_logical = char(merge(int(z'c3'), int(z'c2'), switch))
  end function packed_logical

  pure character function packed_nil()
    packed_nil = char(int(z'c0'))
  end function packed_nil

  pure type(item) function root(bytes)
    character(*), intent(in) :: bytes
    root = item_at(bytes, 1_int64)
  end function root

  !> Whether the bytes are a complete map and no more. If so, no length in them is false.
  pure logical function is_one_map(bytes)
    character(*), intent(in) :: bytes
    type(item) :: top
    top = root(bytes)
    is_one_map = top%form == a_map .and. end_of(bytes, top) == len(bytes, int64) + 1
  end function is_one_map

  pure type(item) function first_in(bytes, list)
    character(*), intent(in) :: bytes
    type(item), intent(in) :: list
    first_in = item()
    if (items_in(list) > 0) first_in = item_at(bytes, list%start)
  end function first_in

  pure type(item) function following(bytes, previous)
    character(*), intent(in) :: bytes
    type(item), intent(in) :: previous
    following = item_at(bytes, end_of(bytes, previous))
  end function following

  pure type(item) function member(bytes, map, name)
    character(*), intent(in) :: bytes, name
    type(item), intent(in) :: map
    type(item) :: key
    integer(int64) :: pair
    key = first_in(bytes, map)
    do pair = 1, merge(map%length, 0_int64, map%form == a_map)
      member = following(bytes, key)
      if (key%form == a_text) then
        if (bytes(key%start:key%start + key%length - 1) == name) return
      end if
      key = following(bytes, member)
    end do
    member = item()
  end function member

  !> Empty for an item that is not text.
  pure function text_of(bytes, found) result(text)
    character(*), intent(in) :: bytes
    type(item), intent(in) :: found
    character(:), allocatable :: text
    text = ''
    if (found%form == a_text) text = bytes(found%start:found%start + found%length - 1)
  end function text_of

  pure integer(int64) function items_in(found)
    type(item), intent(in) :: found
    items_in = 0
    if (found%form == a_list) items_in = found%length
    if (found%form == a_map) items_in = 2 * found%length
  end function items_in

  !> The position after an item and all inside it, or 0 if the bytes end first.
  pure integer(int64) function end_of(bytes, outer)
    character(*), intent(in) :: bytes
    type(item), intent(in) :: outer
    type(item) :: current
    integer(int64) :: unread
    current = outer
    unread = 0
    do while (current%form /= absent .and. unread <= len(bytes, int64))
      end_of = current%start
      if (current%form == a_text .or. current%form == a_bin) end_of = end_of + current%length
      unread = unread + items_in(current)
      if (unread == 0) return
      current = item_at(bytes, end_of)
      unread = unread - 1
    end do
    end_of = 0
  end function end_of

  pure type(item) function item_at(bytes, at) result(found)
    character(*), intent(in) :: bytes
    integer(int64), intent(in) :: at
    integer :: code
    found = item()
    if (at < 1 .or. at > len(bytes, int64)) return
    code = iand(ichar(bytes(at:at)), 255)
    select case (code)
    case (:int(z'7f'))
      found = item(an_integer, at + 1, whole=code)
    case (int(z'80'):int(z'8f'))
      found = item(a_map, at + 1, code - int(z'80'))
    case (int(z'90'):int(z'9f'))
      found = item(a_list, at + 1, code - int(z'90'))
    case (int(z'a0'):int(z'bf'))
      found = item(a_text, at + 1, code - int(z'a0'))
    case (int(z'c0'))
      found = item(a_nil, at + 1)
    case (int(z'c2'):int(z'c3'))
      found = item(a_logical, at + 1, whole=code - int(z'c2'))
    case (int(z'c4'):int(z'c6'))
      found = with_length(a_bin, 2**(code - int(z'c4')))
    case (int(z'ca'):int(z'cb'))
      found = real_of(4 * 2**(code - int(z'ca')))
    case (int(z'cc'):int(z'cf'))
      found = integer_of(2**(code - int(z'cc')), is_signed=.false.)
    case (int(z'd0'):int(z'd3'))
      found = integer_of(2**(code - int(z'd0')), is_signed=.true.)
    case (int(z'd9'):int(z'db'))
      found = with_length(a_text, 2**(code - int(z'd9')))
    case (int(z'dc'):int(z'dd'))
      found = with_length(a_list, 2 * 2**(code - int(z'dc')))
    case (int(z'de'):int(z'df'))
      found = with_length(a_map, 2 * 2**(code - int(z'de')))
    case (int(z'e0'):)
      found = item(an_integer, at + 1, whole=code - 256)
    end select
    if (found%form /= a_real) found%number = real(found%whole, real64)
    if (found%start + found%length > len(bytes, int64) + 1) found = item()

  contains

    pure integer(int64) function bits(width)
      integer, intent(in) :: width
      integer(int64) :: i
      bits = 0
      do i = at + 1, min(at + width, len(bytes, int64))
        bits = ior(shiftl(bits, 8), iand(ichar(bytes(i:i), int64), 255_int64))
      end do
    end function bits

    pure integer(int64) function signed_bits(width)
      integer, intent(in) :: width
      signed_bits = shifta(shiftl(bits(width), 64 - 8 * width), 64 - 8 * width)
    end function signed_bits

    pure type(item) function with_length(form, width)
      integer, intent(in) :: form, width
      with_length = item(form, at + 1 + width, bits(width))
    end function with_length

    pure type(item) function integer_of(width, is_signed)
      integer, intent(in) :: width
      logical, intent(in) :: is_signed
      integer_of = item(an_integer, at + 1 + width)
      integer_of%whole = merge(signed_bits(width), bits(width), is_signed)
    end function integer_of

    pure type(item) function real_of(width)
      integer, intent(in) :: width
      real_of = item(a_real, at + 1 + width)
      if (width == 4) real_of%number = transfer(int(signed_bits(4), int32), 0.0_real32)
      if (width == 8) real_of%number = transfer(bits(8), 0.0_real64)
    end function real_of

  end function item_at

end module radcore_msgpack
