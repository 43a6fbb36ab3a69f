!> Turns JSON into MessagePack, so that one reader also serves for errors and `/v1/info`.
module radcore_json
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use radcore_buffers, only: append, buffer, empty
  use radcore_msgpack, only: list_header, map_header, packed, packed_nil
  implicit none
  private
  public :: from_json

  integer, parameter :: deepest = 16
  integer, parameter :: longest = 2**22  ! bytes
  character, parameter :: backslash = achar(92)
  character(*), parameter :: white_space = ' ' // achar(9) // achar(10) // achar(13)

  type :: parser
    character(:), allocatable :: text
    integer :: at = 1
    logical :: is_broken = .false.
    type(buffer) :: out
  end type parser

contains

  !> Empty if the text is not JSON.
  function from_json(text) result(bytes)
    character(*), intent(in) :: text
    character(:), allocatable :: bytes
    type(parser) :: json
    bytes = ''
    if (len(text, int64) > longest) return
    json%text = text
    call empty(json%out)
    call read_value(json, 0)
    if (json%is_broken .or. json%out%is_out_of_memory) return
    if (verify(text(json%at:), white_space) == 0) bytes = json%out%bytes(:json%out%length)
  end function from_json

  !> Moves past white space, and past `symbol` if that comes next.
  logical function takes(json, symbol)
    type(parser), intent(inout) :: json
    character, intent(in) :: symbol
    json%at = json%at + max(0, verify(json%text(json%at:), white_space) - 1)
    takes = json%at <= len(json%text)
    if (takes) takes = json%text(json%at:json%at) == symbol
    if (takes) json%at = json%at + 1
  end function takes

  recursive subroutine read_value(json, depth)
    type(parser), intent(inout) :: json
    integer, intent(in) :: depth
    if (depth > deepest) then
      json%is_broken = .true.
    else if (takes(json, '{')) then
      call read_items(json, '}', depth)
    else if (takes(json, '[')) then
      call read_items(json, ']', depth)
    else if (takes(json, '"')) then
      call read_string(json)
    else
      call read_word(json)
    end if
  end subroutine read_value

  recursive subroutine read_items(json, closing, depth)
    type(parser), intent(inout) :: json
    character, intent(in) :: closing
    integer, intent(in) :: depth
    integer(int64) :: header
    integer :: items
    header = json%out%length + 1
    call append(json%out, list_header(0))
    items = 0
    do while (.not. takes(json, closing))
      if (items > 0) call expect(json, ',')
      if (closing == '}') then
        call read_value(json, depth + 1)
        call expect(json, ':')
      end if
      call read_value(json, depth + 1)
      if (json%is_broken) return
      items = items + 1
    end do
    if (json%out%is_out_of_memory) return
    json%out%bytes(header:header + 4) = merge(map_header(items), list_header(items), closing == '}')
  end subroutine read_items

  subroutine expect(json, symbol)
    type(parser), intent(inout) :: json
    character, intent(in) :: symbol
    if (.not. takes(json, symbol)) json%is_broken = .true.
  end subroutine expect

  !> The service writes UTF-8 as it is, and escapes only control characters. Those become blanks.
  subroutine read_string(json)
    type(parser), intent(inout) :: json
    type(buffer) :: string
    character :: escaped
    integer :: special
    call empty(string)
    do
      special = json%at - 1 + scan(json%text(json%at:), '"' // backslash)
      if (special < json%at) exit
      call append(string, json%text(json%at:special - 1))
      json%at = special + 1
      if (json%text(special:special) == '"') then
        call append(json%out, packed(string%bytes(:string%length)))
        return
      end if
      if (json%at > len(json%text)) exit
      escaped = json%text(json%at:json%at)
      call append(string, merge(escaped, ' ', scan(escaped, '"/' // backslash) > 0))
      json%at = min(json%at + merge(5, 1, escaped == 'u'), len(json%text) + 1)
    end do
    json%is_broken = .true.
  end subroutine read_string

  !> Only counts are needed, so a number with a sign, fraction or exponent becomes nil.
  subroutine read_word(json)
    type(parser), intent(inout) :: json
    character(:), allocatable :: word
    real(real64) :: number
    integer :: i
    word = json%text(json%at:json%at + scan(json%text(json%at:), ',:]}' // white_space) - 2)
    json%at = json%at + len(word)
    if (len(word) == 0) then
      json%is_broken = .true.
    else if (verify(word, '0123456789') == 0 .and. len(word) < 30) then
      number = 0
      do i = 1, len(word)
        number = 10 * number + (iachar(word(i:i)) - iachar('0'))
      end do
      call append(json%out, packed(int(min(number, real(huge(0), real64)))))
    else
      call append(json%out, packed_nil())
    end if
  end subroutine read_word

end module radcore_json
