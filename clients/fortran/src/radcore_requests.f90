!> A request: fields by dotted name, and the body that asks for a run of its columns.
module radcore_requests
  use, intrinsic :: iso_fortran_env, only: int64, real32, real64
  use radcore_axes, only: axes_in_a_column
  use radcore_buffers, only: append, buffer, empty
  use radcore_fields, only: bytes_a_value, field, move_field, store_array, store_packed, &
    values_a_column, write_field
  use radcore_msgpack, only: list_header, map_header, packed
  use radcore_statuses, only: fail, radcore_bad_input, radcore_failed, radcore_ok, &
    radcore_status, succeed
  use radcore_text, only: decimal, shape_text, starts_with
  implicit none
  private
  public :: measure, write_body

  !> Values are copied. A mistake in setting one is reported by the solve.
  type, public :: radcore_request
    private
    type(field), allocatable :: fields(:)
    integer :: count = 0
  contains
    procedure, private :: set_single, set_double, set_integer, set_logical, set_text
    procedure, private :: share_single, share_double, share_integers
    !> A scalar, or an array whose first axis is columns.
    generic :: set => set_single, set_double, set_integer, set_logical, set_text
    !> An array that is the same for all columns, and has no axis for them.
    generic :: set_shared => share_single, share_double, share_integers
    procedure :: unset
  end type radcore_request

  type, public :: request_size
    logical :: has_columns = .false.
    integer :: columns = 1
    integer :: levels = 1  !< the longest profile
    integer(int64) :: values_a_column = 0, bytes_a_column = 0
    integer(int64) :: shared_bytes = 0  !< of a body without columns
  end type request_size

contains

  subroutine set_single(self, name, values)
    class(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    real(real32), intent(in) :: values(..)
    call put_single(self, name, values, has_columns=rank(values) > 0)
  end subroutine set_single

  subroutine set_double(self, name, values)
    class(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    real(real64), intent(in) :: values(..)
    call put_double(self, name, values, has_columns=rank(values) > 0)
  end subroutine set_double

  subroutine share_single(self, name, values)
    class(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    real(real32), intent(in) :: values(..)
    call put_single(self, name, values, has_columns=.false.)
  end subroutine share_single

  subroutine share_double(self, name, values)
    class(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    real(real64), intent(in) :: values(..)
    call put_double(self, name, values, has_columns=.false.)
  end subroutine share_double

  subroutine set_integer(self, name, values)
    class(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    integer, intent(in) :: values
    call put_packed(self, name, packed(values), [integer ::])
  end subroutine set_integer

  subroutine set_logical(self, name, values)
    class(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    logical, intent(in) :: values
    call put_packed(self, name, packed(values), [integer ::])
  end subroutine set_logical

  subroutine set_text(self, name, values)
    class(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name, values
    call put_packed(self, name, packed(trim(values)), [integer ::])
  end subroutine set_text

  subroutine share_integers(self, name, values)
    class(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    integer, intent(in) :: values(:)
    character(:), allocatable :: bytes
    integer :: i
    bytes = list_header(size(values))
    do i = 1, size(values)
      bytes = bytes // packed(values(i))
    end do
    call put_packed(self, name, bytes, shape(values))
  end subroutine share_integers

  !> Removes a field, or a section with all that is in it.
  subroutine unset(self, name)
    class(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    type(field), allocatable :: kept(:)
    integer :: i, count
    allocate (kept(self%count))
    count = 0
    do i = 1, self%count
      if (starts_with(self%fields(i)%name // '.', trim(name) // '.')) cycle
      if (starts_with(self%fields(i)%name, trim(name) // '[')) cycle
      count = count + 1
      call move_field(self%fields(i), kept(count))
    end do
    call move_alloc(kept, self%fields)
    self%count = count
  end subroutine unset

  subroutine put_single(self, name, values, has_columns)
    type(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    real(real32), intent(in) :: values(..)
    logical, intent(in) :: has_columns
    integer :: place
    call declare(self, trim(name), shape(values), has_columns, place)
    select rank (values)
    rank (0)
      call store_packed(self%fields(place), packed(real(values, real64)))
    end select
    if (rank(values) > 0) call store_array(self%fields(place), values)
  end subroutine put_single

  subroutine put_double(self, name, values, has_columns)
    type(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    real(real64), intent(in) :: values(..)
    logical, intent(in) :: has_columns
    integer :: place
    call declare(self, trim(name), shape(values), has_columns, place)
    select rank (values)
    rank (0)
      call store_packed(self%fields(place), packed(values))
    end select
    if (rank(values) > 0) call store_array(self%fields(place), values)
  end subroutine put_double

  subroutine put_packed(self, name, bytes, extents)
    type(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name, bytes
    integer, intent(in) :: extents(:)
    integer :: place
    call declare(self, trim(name), extents, .false., place)
    call store_packed(self%fields(place), bytes)
  end subroutine put_packed

  !> Finds the field's place, or adds one, and checks the rank of what it is about to be given.
  subroutine declare(self, name, extents, has_columns, place)
    type(radcore_request), intent(inout) :: self
    character(*), intent(in) :: name
    integer, intent(in) :: extents(:)
    logical, intent(in) :: has_columns
    integer, intent(out) :: place
    do place = 1, self%count
      if (self%fields(place)%name == name) exit
    end do
    if (place > self%count) call add_place(self)
    self%fields(place)%name = name
    self%fields(place)%has_columns = has_columns
    self%fields(place)%fault = rank_fault(name, extents, has_columns)
  end subroutine declare

  subroutine add_place(self)
    type(radcore_request), intent(inout) :: self
    type(field), allocatable :: more(:)
    integer :: i
    allocate (more(self%count + 1))
    do i = 1, self%count
      call move_field(self%fields(i), more(i))
    end do
    call move_alloc(more, self%fields)
    self%count = self%count + 1
  end subroutine add_place

  !> The service tells columns from layers by rank alone, so it must agree with the host's call.
  function rank_fault(name, extents, has_columns) result(fault)
    character(*), intent(in) :: name
    integer, intent(in) :: extents(:)
    logical, intent(in) :: has_columns
    character(:), allocatable :: fault
    integer :: axes
    axes = axes_in_a_column(name)
    fault = ''
    if (has_columns .and. size(extents) /= axes + 1) then
      fault = name // ' is ' // shape_text(extents) // ', but set takes it with rank ' // &
        decimal(axes + 1) // ', columns first. Use set_shared for a profile or list that all ' // &
        'columns share'
      if (axes > 0) fault = fault // ', and a layer axis of length 1 for a value in all layers'
    else if (.not. has_columns .and. size(extents) > axes) then
      fault = name // ' is ' // shape_text(extents) // ', but set_shared takes it with rank ' // &
        decimal(axes) // '. Use set for an array whose first axis is columns'
    end if
    if (size(extents) > 3) fault = name // ' has rank ' // decimal(size(extents)) // '; at most 3'
    if (any(extents < 0)) fault = name // ' is an assumed-size array; give a section with bounds'
  end function rank_fault

  !> Fails if the request cannot be sent.
  subroutine measure(self, sizes, status)
    type(radcore_request), intent(in) :: self
    type(request_size), intent(out) :: sizes
    type(radcore_status), intent(out) :: status
    type(buffer) :: body
    integer :: i, reference
    reference = 0
    do i = 1, self%count
      associate (given => self%fields(i))
        if (given%fault /= '') then
          call fail(status, radcore_bad_input, given%fault)
          return
        end if
        if (.not. given%has_columns) cycle
        if (reference == 0) then
          reference = i
          sizes%has_columns = .true.
          sizes%columns = given%extents(1)
        else if (given%extents(1) /= sizes%columns) then
          call fail(status, radcore_bad_input, given%name // ' has ' // &
            decimal(given%extents(1)) // ' columns, but ' // self%fields(reference)%name // &
            ' has ' // decimal(sizes%columns))
          return
        end if
        sizes%levels = max(sizes%levels, maxval(given%extents(2:)))
        sizes%values_a_column = sizes%values_a_column + values_a_column(given)
        sizes%bytes_a_column = sizes%bytes_a_column + values_a_column(given) * bytes_a_value(given)
      end associate
    end do
    call write_body(self, 1, 0, body, status)
    sizes%shared_bytes = body%length
  end subroutine measure

  !> The request for columns `first` to `last`, counted from 1.
  subroutine write_body(self, first, last, body, status)
    type(radcore_request), intent(in) :: self
    integer, intent(in) :: first, last
    type(buffer), intent(inout) :: body
    type(radcore_status), intent(out) :: status
    integer :: i
    call succeed(status)
    call empty(body)
    call write_section([(i, i = 1, self%count)], '')
    if (body%is_out_of_memory) call fail(status, radcore_failed, 'no memory is left for a request')

  contains

    !> `inside` lists the fields whose names begin with `path`.
    recursive subroutine write_value(inside, path)
      integer, intent(in) :: inside(:)
      character(*), intent(in) :: path
      integer :: k
      if (status%code /= radcore_ok) return
      if (size(inside) == 0) then
        call fail(status, radcore_bad_input, path // ' is not set; a list counts from [0], ' // &
          'without gaps')
      else if (all([(starts_with(self%fields(inside(k))%name, path // '.'), &
        k = 1, size(inside))])) then
        call write_section(inside, path // '.')
      else if (all([(starts_with(self%fields(inside(k))%name, path // '['), &
        k = 1, size(inside))])) then
        call write_list(inside, path)
      else if (size(inside) == 1) then
        call write_field(self%fields(inside(1)), first, last, body)
      else
        call fail(status, radcore_bad_input, path // ' is set in two forms, as ' // &
          self%fields(inside(1))%name // ' and ' // self%fields(inside(size(inside)))%name // &
          '; unset it first')
      end if
    end subroutine write_value

    recursive subroutine write_section(inside, prefix)
      integer, intent(in) :: inside(:)
      character(*), intent(in) :: prefix
      character(:), allocatable :: key
      logical :: is_written(size(inside)), is_under(size(inside))
      integer(int64) :: header
      integer :: k, keys
      header = body%length + 1
      call append(body, map_header(0))
      is_written = .false.
      keys = 0
      do k = 1, size(inside)
        if (is_written(k)) cycle
        key = self%fields(inside(k))%name(len(prefix) + 1:) // '.'
        key = key(:scan(key, '.[') - 1)
        is_under = under(inside, prefix // key)
        call append(body, packed(key))
        call write_value(pack(inside, is_under), prefix // key)
        is_written = is_written .or. is_under
        keys = keys + 1
      end do
      if (.not. body%is_out_of_memory) body%bytes(header:header + 4) = map_header(keys)
    end subroutine write_section

    recursive subroutine write_list(inside, path)
      integer, intent(in) :: inside(:)
      character(*), intent(in) :: path
      character(:), allocatable :: entry
      logical :: is_under(size(inside))
      integer(int64) :: header
      integer :: items, written
      header = body%length + 1
      call append(body, list_header(0))
      items = 0
      written = 0
      do while (written < size(inside) .and. status%code == radcore_ok)
        entry = path // '[' // decimal(items) // ']'
        is_under = under(inside, entry)
        call write_value(pack(inside, is_under), entry)
        written = written + count(is_under)
        items = items + 1
      end do
      if (.not. body%is_out_of_memory) body%bytes(header:header + 4) = list_header(items)
    end subroutine write_list

    !> Whether each of these fields is `path` itself, or lies within it.
    function under(inside, path)
      integer, intent(in) :: inside(:)
      character(*), intent(in) :: path
      logical :: under(size(inside))
      integer :: k
      do k = 1, size(inside)
        associate (given => self%fields(inside(k)))
          under(k) = starts_with(given%name, path)
          if (under(k) .and. len(given%name) > len(path)) &
            under(k) = scan(given%name(len(path) + 1:len(path) + 1), '.[') > 0
        end associate
      end do
    end function under

  end subroutine write_body

end module radcore_requests
