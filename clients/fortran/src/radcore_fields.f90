!> One field of a request, held as it will be sent: last axis fastest, so that a run of columns is
!> a run of bytes.
module radcore_fields
  use, intrinsic :: iso_c_binding, only: c_loc
  use, intrinsic :: iso_fortran_env, only: int64, real32, real64
  use radcore_buffers, only: append, append_memory, buffer
  use radcore_msgpack, only: bin_header, list_header, map_header, packed
  implicit none
  private
  public :: store_array, store_packed, move_field, write_field, values_a_column, bytes_a_value

  ! A tile of this many columns and layers reads and writes whole cache lines.
  integer, parameter :: tile_columns = 128, tile_layers = 8

  type, public :: field
    character(:), allocatable :: name
    character(:), allocatable :: fault  !< why it cannot be sent; empty if it can
    logical :: has_columns = .false.
    integer, allocatable :: extents(:)  !< of an array of reals, as the host declared it
    real(real32), allocatable :: single(:)
    real(real64), allocatable :: double(:)
    character(:), allocatable :: bytes  !< any other value, as MessagePack
  end type field

  !> Takes an array of rank 1 to 3.
  interface store_array
    module procedure store_single, store_double
  end interface store_array

contains

  subroutine store_packed(self, bytes)
    type(field), intent(inout) :: self
    character(*), intent(in) :: bytes
    call keep_room(self, singles=-1_int64, doubles=-1_int64)
    self%bytes = bytes
  end subroutine store_packed

  !> Memory of the right size is kept, since a fresh page costs more than filling it. -1 is none.
  subroutine keep_room(self, singles, doubles)
    type(field), intent(inout) :: self
    integer(int64), intent(in) :: singles, doubles
    integer :: stat
    if (allocated(self%bytes)) deallocate (self%bytes)
    if (allocated(self%single)) then
      if (size(self%single, kind=int64) /= singles) deallocate (self%single)
    end if
    if (allocated(self%double)) then
      if (size(self%double, kind=int64) /= doubles) deallocate (self%double)
    end if
    stat = 0
    if (singles >= 0 .and. .not. allocated(self%single)) allocate (self%single(singles), stat=stat)
    if (doubles >= 0 .and. .not. allocated(self%double)) allocate (self%double(doubles), stat=stat)
    if (stat /= 0) self%fault = self%name // ' does not fit in memory'
  end subroutine keep_room

  subroutine store_single(self, values)
    type(field), intent(inout), target :: self
    real(real32), intent(in) :: values(..)
    real(real32), pointer :: reversed(:, :, :)
    integer :: layer
    call keep_room(self, singles=size(values, kind=int64), doubles=-1_int64)
    self%extents = shape(values)
    if (.not. allocated(self%single)) return
    select rank (values)
    rank (1)
      self%single(:) = values
    rank (2)
      reversed(1:size(values, 2), 1:1, 1:size(values, 1)) => self%single
      call transpose_single(values, reversed(:, 1, :))
    rank (3)
      reversed(1:size(values, 3), 1:size(values, 2), 1:size(values, 1)) => self%single
      do layer = 1, size(values, 2)
        call transpose_single(values(:, layer, :), reversed(:, layer, :))
      end do
    end select
  end subroutine store_single

  subroutine store_double(self, values)
    type(field), intent(inout), target :: self
    real(real64), intent(in) :: values(..)
    real(real64), pointer :: reversed(:, :, :)
    integer :: layer
    call keep_room(self, singles=-1_int64, doubles=size(values, kind=int64))
    self%extents = shape(values)
    if (.not. allocated(self%double)) return
    select rank (values)
    rank (1)
      self%double(:) = values
    rank (2)
      reversed(1:size(values, 2), 1:1, 1:size(values, 1)) => self%double
      call transpose_double(values, reversed(:, 1, :))
    rank (3)
      reversed(1:size(values, 3), 1:size(values, 2), 1:size(values, 1)) => self%double
      do layer = 1, size(values, 2)
        call transpose_double(values(:, layer, :), reversed(:, layer, :))
      end do
    end select
  end subroutine store_double

  pure subroutine transpose_single(from, to)
    real(real32), intent(in) :: from(:, :)  !< (ncol, n)
    real(real32), intent(out) :: to(:, :)  !< (n, ncol)
    integer :: first, top, bottom, column
    do first = 1, size(from, 1), tile_columns
      do top = 1, size(from, 2), tile_layers
        bottom = min(top + tile_layers - 1, size(from, 2))
        do column = first, min(first + tile_columns - 1, size(from, 1))
          to(top:bottom, column) = from(column, top:bottom)
        end do
      end do
    end do
  end subroutine transpose_single

  pure subroutine transpose_double(from, to)
    real(real64), intent(in) :: from(:, :)  !< (ncol, n)
    real(real64), intent(out) :: to(:, :)  !< (n, ncol)
    integer :: first, top, bottom, column
    do first = 1, size(from, 1), tile_columns
      do top = 1, size(from, 2), tile_layers
        bottom = min(top + tile_layers - 1, size(from, 2))
        do column = first, min(first + tile_columns - 1, size(from, 1))
          to(top:bottom, column) = from(column, top:bottom)
        end do
      end do
    end do
  end subroutine transpose_double

  subroutine move_field(from, to)
    type(field), intent(inout) :: from
    type(field), intent(out) :: to
    to%has_columns = from%has_columns
    call move_alloc(from%name, to%name)
    call move_alloc(from%fault, to%fault)
    call move_alloc(from%extents, to%extents)
    call move_alloc(from%single, to%single)
    call move_alloc(from%double, to%double)
    call move_alloc(from%bytes, to%bytes)
  end subroutine move_field

  pure integer(int64) function values_a_column(self)
    type(field), intent(in) :: self
    values_a_column = product(int(self%extents(2:), int64))
  end function values_a_column

  pure integer function bytes_a_value(self)
    type(field), intent(in) :: self
    bytes_a_value = merge(4, 8, allocated(self%single))
  end function bytes_a_value

  !> Writes columns `first` to `last`, or all of a field that has no columns.
  subroutine write_field(self, first, last, body)
    type(field), intent(in), target :: self
    integer, intent(in) :: first, last
    type(buffer), intent(inout) :: body
    integer, allocatable :: extents(:)
    integer(int64) :: start, length
    integer :: axis
    if (allocated(self%bytes)) then
      call append(body, self%bytes)
      return
    end if
    extents = self%extents
    start = 1
    if (self%has_columns) then
      extents(1) = last - first + 1
      start = 1 + (first - 1) * values_a_column(self)
    end if
    length = product(int(extents, int64)) * bytes_a_value(self)
    call append(body, map_header(3) // packed('dtype'))
    call append(body, packed(merge('float32', 'float64', allocated(self%single))))
    call append(body, packed('shape') // list_header(size(extents)))
    do axis = 1, size(extents)
      call append(body, packed(extents(axis)))
    end do
    call append(body, packed('data') // bin_header(length))
    if (length == 0) return
    if (allocated(self%single)) call append_memory(body, c_loc(self%single(start)), length)
    if (allocated(self%double)) call append_memory(body, c_loc(self%double(start)), length)
  end subroutine write_field

end module radcore_fields
