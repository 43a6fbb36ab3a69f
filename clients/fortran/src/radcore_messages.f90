!> The service's faults and findings, in words that give the host's own column numbers.
module radcore_messages
  use, intrinsic :: iso_fortran_env, only: int64
  use radcore_msgpack, only: a_list, an_integer, first_in, following, item, member, root, text_of
  use radcore_text, only: decimal, replaced
  implicit none
  private
  public :: faults_text, has_limit_fault, add_findings, word_warnings

  integer, parameter :: most_listed = 5  ! columns in a message

  type, public :: radcore_warning
    character(:), allocatable :: kind  !< for programs, such as `not_converged`
    character(:), allocatable :: field  !< the request's field that it is about, or empty
    character(:), allocatable :: message
    integer, allocatable :: columns(:)  !< rising; none if it is about the whole request
  end type radcore_warning

contains

  pure function how_counted(first_column) result(text)
    integer, intent(in) :: first_column
    character(:), allocatable :: text
    text = ' (Columns count from ' // decimal(first_column) // '; all other indexes from 0.)'
  end function how_counted

  !> Empty if the answer lists no faults, as when it comes from a proxy.
  function faults_text(bytes, first_column, offset) result(text)
    character(*), intent(in) :: bytes  !< an error's body, as MessagePack
    integer, intent(in) :: first_column  !< the host's number for the first column of its arrays
    integer, intent(in) :: offset  !< the columns that come before this part
    character(:), allocatable :: text, said
    type(item) :: faults, fault, column, place
    logical :: has_index
    integer(int64) :: i
    text = ''
    has_index = .false.
    faults = member(bytes, root(bytes), 'detail')
    if (faults%form /= a_list) return
    fault = first_in(bytes, faults)
    do i = 1, faults%length
      column = member(bytes, fault, 'column')
      place = member(bytes, fault, 'index')
      said = text_of(bytes, member(bytes, fault, 'template'))
      if (column%form == an_integer .and. said /= '') then
        said = replaced(said, '{column}', decimal(column%whole + offset + first_column))
      else
        said = text_of(bytes, member(bytes, fault, 'msg'))
      end if
      has_index = has_index .or. column%form == an_integer .or. place%form == an_integer
      if (text /= '') text = text // '; '
      text = text // said
      fault = following(bytes, fault)
    end do
    if (has_index) text = text // how_counted(first_column)
  end function faults_text

  logical function has_limit_fault(bytes)
    character(*), intent(in) :: bytes  !< an error's body, as MessagePack
    type(item) :: faults, fault
    integer(int64) :: i
    has_limit_fault = .false.
    faults = member(bytes, root(bytes), 'detail')
    fault = first_in(bytes, faults)
    do i = 1, faults%length
      if (text_of(bytes, member(bytes, fault, 'type')) == 'limit') has_limit_fault = .true.
      fault = following(bytes, fault)
    end do
  end function has_limit_fault

  !> Adds a part's findings, as templates until `word_warnings`. Parts must come in order.
  subroutine add_findings(warnings, bytes, first_column)
    type(radcore_warning), allocatable, intent(inout) :: warnings(:)
    character(*), intent(in) :: bytes  !< a result
    integer, intent(in) :: first_column  !< the host's number for the part's first column
    type(item) :: findings, finding
    type(radcore_warning) :: found
    integer(int64) :: i
    findings = member(bytes, root(bytes), 'findings')
    if (findings%form /= a_list) return
    finding = first_in(bytes, findings)
    do i = 1, findings%length
      found%kind = text_of(bytes, member(bytes, finding, 'kind'))
      found%field = text_of(bytes, member(bytes, finding, 'field'))
      found%columns = columns_in(bytes, member(bytes, finding, 'columns'), first_column)
      found%message = text_of(bytes, member(bytes, finding, 'template'))
      if (size(found%columns) == 0) &
        found%message = text_of(bytes, member(bytes, finding, 'message'))
      call merge_in(warnings, found)
      finding = following(bytes, finding)
    end do
  end subroutine add_findings

  function columns_in(bytes, list, first_column) result(columns)
    character(*), intent(in) :: bytes
    type(item), intent(in) :: list
    integer, intent(in) :: first_column
    integer, allocatable :: columns(:)
    type(item) :: column
    integer :: i
    allocate (columns(merge(list%length, 0_int64, list%form == a_list)))
    column = first_in(bytes, list)
    do i = 1, size(columns)
      columns(i) = int(first_column + column%whole)
      column = following(bytes, column)
    end do
  end function columns_in

  subroutine merge_in(warnings, found)
    type(radcore_warning), allocatable, intent(inout) :: warnings(:)
    type(radcore_warning), intent(in) :: found
    type(radcore_warning), allocatable :: more(:)
    integer :: i
    do i = 1, size(warnings)
      if (topic(warnings(i)%message) /= topic(found%message)) cycle
      warnings(i)%columns = [warnings(i)%columns, found%columns]
      return
    end do
    allocate (more(size(warnings) + 1))
    more(:size(warnings)) = warnings
    more(size(more)) = found
    call move_alloc(more, warnings)
  end subroutine merge_in

  !> What findings about the same thing in different columns have in common.
  pure function topic(template)
    character(*), intent(in) :: template
    character(:), allocatable :: topic
    topic = template(:index(template // '{columns}', '{columns}') - 1)
  end function topic

  subroutine word_warnings(warnings, first_column)
    type(radcore_warning), intent(inout) :: warnings(:)
    integer, intent(in) :: first_column
    character(:), allocatable :: text
    integer :: i
    do i = 1, size(warnings)
      if (size(warnings(i)%columns) == 0) cycle
      text = replaced(warnings(i)%message, '{columns}', listed(warnings(i)%columns))
      warnings(i)%message = replaced(text, '{column}', decimal(warnings(i)%columns(1))) // &
        how_counted(first_column)
    end do
  end subroutine word_warnings

  pure function listed(columns) result(text)
    integer, intent(in) :: columns(:)
    character(:), allocatable :: text
    integer :: i
    text = ' in column' // repeat('s', min(1, size(columns) - 1)) // ' ' // decimal(columns(1))
    do i = 2, min(size(columns), most_listed)
      text = text // ', ' // decimal(columns(i))
    end do
    if (size(columns) > most_listed) &
      text = text // ' and ' // decimal(size(columns) - most_listed) // ' more'
  end function listed

end module radcore_messages
