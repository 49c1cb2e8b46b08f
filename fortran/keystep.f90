! Keystep from Fortran 2018, over the C API; keystep.h says what each call means. Compile this file
! with your own compiler, and link with -lkeystep.
module keystep
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: keystep_adaptor, keystep_array, keystep_borrow

  integer, parameter, public :: keystep_ok = 0, keystep_setup_error = 1, &
                                keystep_bad_argument = 2, keystep_out_of_memory = 3
  integer, parameter, public :: keystep_cells = 0, keystep_points = 1
  ! For a staggered field. Add two of them for edges, and all for corners.
  integer, parameter, public :: keystep_x_faces = 16, keystep_y_faces = 32, keystep_z_faces = 64
  integer, parameter, public :: keystep_not_amr = -1

  integer(c_int), parameter :: type_int8 = 0, type_int16 = 2, type_int32 = 4, type_int64 = 6, &
                               type_float32 = 8, type_float64 = 9

  type, bind(c) :: keystep_array
    integer(c_int) :: type = type_float64
    type(c_ptr) :: data = c_null_ptr
    integer(c_size_t) :: tuples = 0
    integer(c_int) :: components = 1
    integer(c_size_t) :: stride = 0, row_pitch = 0, plane_pitch = 0
  end type

  ! Borrows a contiguous target of any rank; with `components`, those are its first dimension. The
  ! argument is a pointer so that the compiler refuses what it would pass as a short-lived copy.
  interface keystep_borrow
    module procedure of_int8, of_int16, of_int32, of_int64, of_float32, of_float64
  end interface

  ! Without `status`, an error stops the program with its message, as Fortran's own statements do.
  type :: keystep_adaptor
    private
    type(c_ptr) :: handle = c_null_ptr
  contains
    procedure :: open_file, open_json
    procedure :: add_patch, add_rectilinear, add_structured, add_unstructured
    procedure :: set_ghost_layers, set_ghost_flags
    procedure, private :: add_whole_field, add_field_by_component, step_int32, step_int64
    generic :: add_field => add_whole_field, add_field_by_component
    generic :: step => step_int32, step_int64
    procedure :: flush => flush_to_disk
    procedure :: request_flush, finalize, close, saved, error, fault
  end type

  interface
    integer(c_int) function keystep_open_file(path, communicator, adaptor) bind(c)
      import
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int), intent(in), optional :: communicator
      type(c_ptr), intent(out) :: adaptor
    end function
    integer(c_int) function keystep_open_json(text, communicator, adaptor) bind(c)
      import
      character(kind=c_char), intent(in) :: text(*)
      integer(c_int), intent(in), optional :: communicator
      type(c_ptr), intent(out) :: adaptor
    end function
    integer(c_int) function keystep_add_patch(adaptor, origin, spacing, cells, level) bind(c)
      import
      type(c_ptr), value :: adaptor
      real(c_double), intent(in) :: origin(3), spacing(3)
      integer(c_int64_t), intent(in) :: cells(3)
      integer(c_int), value :: level
    end function
    integer(c_int) function keystep_add_rectilinear(adaptor, faces, axes) bind(c)
      import
      type(c_ptr), value :: adaptor
      type(keystep_array), intent(in) :: faces(*)
      integer(c_int), value :: axes
    end function
    integer(c_int) function keystep_add_structured(adaptor, cells, points, count) bind(c)
      import
      type(c_ptr), value :: adaptor
      integer(c_int64_t), intent(in) :: cells(3)
      type(keystep_array), intent(in) :: points(*)
      integer(c_int), value :: count
    end function
    integer(c_int) function keystep_add_unstructured(adaptor, points, count, connectivity, &
                                                     offsets, types) bind(c)
      import
      type(c_ptr), value :: adaptor
      type(keystep_array), intent(in) :: points(*), connectivity, offsets, types
      integer(c_int), value :: count
    end function
    integer(c_int) function keystep_add_field(adaptor, name, association, values, count) bind(c)
      import
      type(c_ptr), value :: adaptor
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int), value :: association, count
      type(keystep_array), intent(in) :: values(*)
    end function
    integer(c_int) function keystep_set_ghost_layers(adaptor, layers) bind(c)
      import
      type(c_ptr), value :: adaptor
      integer(c_int), value :: layers
    end function
    integer(c_int) function keystep_set_ghost_flags(adaptor, flags) bind(c)
      import
      type(c_ptr), value :: adaptor
      type(keystep_array), intent(in) :: flags
    end function
    integer(c_int) function keystep_step(adaptor, cycle, time, last) bind(c)
      import
      type(c_ptr), value :: adaptor
      integer(c_int64_t), value :: cycle
      real(c_double), value :: time
      integer(c_int), value :: last
    end function
    integer(c_int) function keystep_flush(adaptor) bind(c)
      import
      type(c_ptr), value :: adaptor
    end function
    subroutine keystep_request_flush(adaptor) bind(c)
      import
      type(c_ptr), value :: adaptor
    end subroutine
    integer(c_int) function keystep_finalize(adaptor) bind(c)
      import
      type(c_ptr), value :: adaptor
    end function
    subroutine keystep_close(adaptor) bind(c)
      import
      type(c_ptr), value :: adaptor
    end subroutine
    integer(c_size_t) function keystep_saved(adaptor, cycles) bind(c)
      import
      type(c_ptr), value :: adaptor
      type(c_ptr), intent(out) :: cycles
    end function
    type(c_ptr) function keystep_error(adaptor) bind(c)
      import
      type(c_ptr), value :: adaptor
    end function
    type(c_ptr) function keystep_fault(adaptor, index) bind(c)
      import
      type(c_ptr), value :: adaptor
      integer(c_size_t), value :: index
    end function
    integer(c_size_t) function strlen(text) bind(c)
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  ! `communicator` is the integer of `use mpi`, or `comm%mpi_val` of `use mpi_f08`.
  subroutine open_file(self, path, communicator, status)
    class(keystep_adaptor), intent(inout) :: self
    character(*), intent(in) :: path
    integer(c_int), intent(in), optional :: communicator
    integer, intent(out), optional :: status
    integer(c_int) :: code
    call self%close()
    code = keystep_open_file(trim(path)//c_null_char, communicator, self%handle)
    call report(self, code, status)
  end subroutine

  subroutine open_json(self, text, communicator, status)
    class(keystep_adaptor), intent(inout) :: self
    character(*), intent(in) :: text
    integer(c_int), intent(in), optional :: communicator
    integer, intent(out), optional :: status
    integer(c_int) :: code
    call self%close()
    code = keystep_open_json(trim(text)//c_null_char, communicator, self%handle)
    call report(self, code, status)
  end subroutine

  ! The lists have one entry for each axis that the mesh has. `level` is 0 unless it is given.
  ! Like the other calls that describe the mesh, it leaves its errors for `step` to report.
  subroutine add_patch(self, origin, spacing, cells, level)
    class(keystep_adaptor), intent(inout) :: self
    real(c_double), intent(in) :: origin(:), spacing(:)
    integer, intent(in) :: cells(:)
    integer, intent(in), optional :: level
    integer(c_int) :: code
    code = keystep_add_patch(self%handle, reshape(origin, [3], pad=[0.0_c_double]), &
                             reshape(spacing, [3], pad=[0.0_c_double]), extent(cells), &
                             given_or(level, 0))
  end subroutine

  subroutine add_rectilinear(self, faces)
    class(keystep_adaptor), intent(inout) :: self
    type(keystep_array), intent(in) :: faces(:)
    integer(c_int) :: code
    code = keystep_add_rectilinear(self%handle, faces, size(faces, kind=c_int))
  end subroutine

  subroutine add_structured(self, cells, points)
    class(keystep_adaptor), intent(inout) :: self
    integer, intent(in) :: cells(:)
    type(keystep_array), intent(in) :: points(:)
    integer(c_int) :: code
    code = keystep_add_structured(self%handle, extent(cells), points, size(points, kind=c_int))
  end subroutine

  ! `connectivity` and `offsets` count from 0, as they are read in place.
  subroutine add_unstructured(self, points, connectivity, offsets, types)
    class(keystep_adaptor), intent(inout) :: self
    type(keystep_array), intent(in) :: points(:), connectivity, offsets, types
    integer(c_int) :: code
    code = keystep_add_unstructured(self%handle, points, size(points, kind=c_int), connectivity, &
                                    offsets, types)
  end subroutine

  subroutine add_whole_field(self, name, values, association)
    class(keystep_adaptor), intent(inout) :: self
    character(*), intent(in) :: name
    type(keystep_array), intent(in) :: values
    integer, intent(in), optional :: association
    call add_field_by_component(self, name, [values], association)
  end subroutine

  subroutine add_field_by_component(self, name, values, association)
    class(keystep_adaptor), intent(inout) :: self
    character(*), intent(in) :: name
    type(keystep_array), intent(in) :: values(:)
    integer, intent(in), optional :: association
    integer(c_int) :: code
    code = keystep_add_field(self%handle, trim(name)//c_null_char, &
                             given_or(association, keystep_cells), values, size(values, kind=c_int))
  end subroutine

  subroutine set_ghost_layers(self, layers)
    class(keystep_adaptor), intent(inout) :: self
    integer, intent(in) :: layers
    integer(c_int) :: code
    code = keystep_set_ghost_layers(self%handle, int(layers, c_int))
  end subroutine

  subroutine set_ghost_flags(self, flags)
    class(keystep_adaptor), intent(inout) :: self
    type(keystep_array), intent(in) :: flags
    integer(c_int) :: code
    code = keystep_set_ghost_flags(self%handle, flags)
  end subroutine

  subroutine step_int32(self, cycle, time, last, status)
    class(keystep_adaptor), intent(inout) :: self
    integer(c_int32_t), intent(in) :: cycle
    real(c_double), intent(in) :: time
    logical, intent(in), optional :: last
    integer, intent(out), optional :: status
    call step_int64(self, int(cycle, c_int64_t), time, last, status)
  end subroutine

  subroutine step_int64(self, cycle, time, last, status)
    class(keystep_adaptor), intent(inout) :: self
    integer(c_int64_t), intent(in) :: cycle
    real(c_double), intent(in) :: time
    logical, intent(in), optional :: last
    integer, intent(out), optional :: status
    integer(c_int) :: is_last
    is_last = 0
    if (present(last)) is_last = merge(1_c_int, 0_c_int, last)
    call report(self, keystep_step(self%handle, cycle, time, is_last), status)
  end subroutine

  subroutine flush_to_disk(self, status)
    class(keystep_adaptor), intent(inout) :: self
    integer, intent(out), optional :: status
    call report(self, keystep_flush(self%handle), status)
  end subroutine

  ! The one call that is safe in a signal handler.
  subroutine request_flush(self)
    class(keystep_adaptor), intent(in) :: self
    call keystep_request_flush(self%handle)
  end subroutine

  subroutine finalize(self, status)
    class(keystep_adaptor), intent(inout) :: self
    integer, intent(out), optional :: status
    call report(self, keystep_finalize(self%handle), status)
  end subroutine

  subroutine close(self)
    class(keystep_adaptor), intent(inout) :: self
    call keystep_close(self%handle)
    self%handle = c_null_ptr
  end subroutine

  ! The cycles that the latest collective call chose to save.
  function saved(self) result(cycles)
    class(keystep_adaptor), intent(in) :: self
    integer(c_int64_t), allocatable :: cycles(:)
    integer(c_int64_t), pointer :: lent(:)
    type(c_ptr) :: address
    integer(c_size_t) :: count
    count = keystep_saved(self%handle, address)
    allocate (cycles(count))
    if (count == 0) return
    call c_f_pointer(address, lent, [count])
    cycles(:) = lent
  end function

  function error(self) result(message)
    class(keystep_adaptor), intent(in) :: self
    character(:), allocatable :: message
    message = text_at(keystep_error(self%handle))
  end function

  ! Counted from 1; empty past the last.
  function fault(self, number) result(message)
    class(keystep_adaptor), intent(in) :: self
    integer, intent(in) :: number
    character(:), allocatable :: message
    message = text_at(keystep_fault(self%handle, int(number - 1, c_size_t)))
  end function

  subroutine report(self, code, status)
    class(keystep_adaptor), intent(in) :: self
    integer(c_int), intent(in) :: code
    integer, intent(out), optional :: status
    character(:), allocatable :: message
    if (present(status)) then
      status = code
    else if (code /= keystep_ok) then
      message = "keystep error: "//self%error()
      error stop message
    end if
  end subroutine

  function text_at(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    if (c_associated(address)) then
      call c_f_pointer(address, letters, [strlen(address)])
      allocate (character(size(letters)) :: text)
      text(:) = transfer(letters, text)
    else
      text = ""
    end if
  end function

  function extent(cells)
    integer, intent(in) :: cells(:)
    integer(c_int64_t) :: extent(3)
    extent = reshape(cells, [3], pad=[0])
  end function

  integer(c_int) function given_or(given, usual)
    integer, intent(in), optional :: given
    integer, intent(in) :: usual
    given_or = int(usual, c_int)
    if (present(given)) given_or = int(given, c_int)
  end function

  type(keystep_array) function array_at(type, address, values, components)
    integer(c_int), intent(in) :: type
    type(c_ptr), intent(in) :: address
    integer(c_size_t), intent(in) :: values
    integer, intent(in), optional :: components
    integer(c_int) :: width
    width = given_or(components, 1)
    array_at = keystep_array(type, address, values/max(width, 1_c_int), width)
  end function

  type(keystep_array) function of_int8(values, components)
    integer(c_int8_t), pointer, contiguous, intent(in) :: values(..)
    integer, intent(in), optional :: components
    of_int8 = array_at(type_int8, c_loc(values), size(values, kind=c_size_t), components)
  end function

  type(keystep_array) function of_int16(values, components)
    integer(c_int16_t), pointer, contiguous, intent(in) :: values(..)
    integer, intent(in), optional :: components
    of_int16 = array_at(type_int16, c_loc(values), size(values, kind=c_size_t), components)
  end function

  type(keystep_array) function of_int32(values, components)
    integer(c_int32_t), pointer, contiguous, intent(in) :: values(..)
    integer, intent(in), optional :: components
    of_int32 = array_at(type_int32, c_loc(values), size(values, kind=c_size_t), components)
  end function

  type(keystep_array) function of_int64(values, components)
    integer(c_int64_t), pointer, contiguous, intent(in) :: values(..)
    integer, intent(in), optional :: components
    of_int64 = array_at(type_int64, c_loc(values), size(values, kind=c_size_t), components)
  end function

  type(keystep_array) function of_float32(values, components)
    real(c_float), pointer, contiguous, intent(in) :: values(..)
    integer, intent(in), optional :: components
    of_float32 = array_at(type_float32, c_loc(values), size(values, kind=c_size_t), components)
  end function

  type(keystep_array) function of_float64(values, components)
    real(c_double), pointer, contiguous, intent(in) :: values(..)
    integer, intent(in), optional :: components
    of_float64 = array_at(type_float64, c_loc(values), size(values, kind=c_size_t), components)
  end function

end module
