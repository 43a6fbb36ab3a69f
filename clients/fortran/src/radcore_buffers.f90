!> Bytes that grow at the end. A buffer keeps its memory from one time step to the next.
module radcore_buffers
  use, intrinsic :: iso_c_binding, only: c_loc, c_ptr, c_size_t
  use, intrinsic :: iso_fortran_env, only: int64
  implicit none
  private
  public :: empty, append, append_memory, swap, copy_memory

  type, public :: buffer
    character(:), allocatable :: bytes
    integer(int64) :: length = 0  !< of the bytes in use
    logical :: is_out_of_memory = .false.
  end type buffer

  interface
    type(c_ptr) function memcpy(to, from, length) bind(c)
      import :: c_ptr, c_size_t
      type(c_ptr), value :: to, from
      integer(c_size_t), value :: length
    end function memcpy
  end interface

contains

  subroutine empty(self)
    type(buffer), intent(inout) :: self
    if (.not. allocated(self%bytes)) allocate (character(4096) :: self%bytes)
    self%length = 0
    self%is_out_of_memory = .false.
  end subroutine empty

  subroutine append(self, bytes)
    type(buffer), intent(inout) :: self
    character(*), intent(in) :: bytes
    call make_room(self, len(bytes, int64))
    if (self%is_out_of_memory) return
    self%bytes(self%length + 1:self%length + len(bytes, int64)) = bytes
    self%length = self%length + len(bytes, int64)
  end subroutine append

  subroutine append_memory(self, from, length)
    type(buffer), intent(inout), target :: self
    type(c_ptr), intent(in) :: from
    integer(int64), intent(in) :: length  !< bytes
    call make_room(self, length)
    if (self%is_out_of_memory .or. length == 0) return
    call copy_memory(c_loc(self%bytes(self%length + 1:self%length + 1)), from, length)
    self%length = self%length + length
  end subroutine append_memory

  subroutine make_room(self, more)
    type(buffer), intent(inout) :: self
    integer(int64), intent(in) :: more  !< bytes
    character(:), allocatable :: larger
    integer :: stat
    if (self%length + more <= len(self%bytes, int64)) return
    allocate (character(2 * (self%length + more)) :: larger, stat=stat)
    if (stat /= 0) then
      self%is_out_of_memory = .true.
      return
    end if
    larger(:self%length) = self%bytes(:self%length)
    call move_alloc(larger, self%bytes)
  end subroutine make_room

  subroutine swap(one, other)
    type(buffer), intent(inout) :: one, other
    character(:), allocatable :: bytes
    integer(int64) :: length
    call move_alloc(one%bytes, bytes)
    call move_alloc(other%bytes, one%bytes)
    call move_alloc(bytes, other%bytes)
    length = one%length
    one%length = other%length
    other%length = length
  end subroutine swap

  !> `transfer` would do the same through a temporary copy.
  subroutine copy_memory(to, from, length)
    type(c_ptr), intent(in) :: to, from
    integer(int64), intent(in) :: length  !< bytes
    type(c_ptr) :: ignored
    ignored = memcpy(to, from, int(length, c_size_t))
  end subroutine copy_memory

end module radcore_buffers
