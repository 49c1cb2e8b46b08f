! What kinds.c does, through the Fortran module. Usage: fortran-kinds CONFIG [COMMUNICATOR]
program kinds
  use, intrinsic :: iso_fortran_env
  use keystep
  implicit none

  real(real64), target :: padded(5, 3, 2) = 9
  real(real64), target :: on_faces(5, 3) = 9
  real(real32), target :: x(4) = [2, 3, 4, 5], y(2) = [0, 1]
  integer(int16), target :: strided(2, 3) = 9
  integer(int8), target :: flags(3) = int([0, 0, 1], int8), quads(2) = 9
  real(real64), target :: points(2, 6) = reshape([4, 0, 5, 0, 6, 0, 4, 1, 5, 1, 6, 1], [2, 6])
  integer(int32), target :: on_points(6) = [4, 5, 6, 5, 6, 7]
  real(real64), target :: xs(6) = [6, 7, 8, 6, 7, 8], ys(6) = [0, 0, 0, 1, 1, 1]
  real(real64), allocatable, target :: vector(:, :)
  integer(int64), target :: connectivity(8) = [0, 1, 4, 3, 1, 2, 5, 4], offsets(3) = [0, 4, 8]
  type(keystep_adaptor) :: adaptor
  type(keystep_array) :: array
  character(4096) :: argument
  integer :: status, number, communicator

  if (command_argument_count() > 1) then
    call get_command_argument(2, argument)
    read (argument, *) communicator
    call get_command_argument(1, argument)
    call adaptor%open_file(argument, communicator)
  else
    call get_command_argument(1, argument)
    call adaptor%open_file(argument, status=status)
  end if

  padded(2:3, 2, 2) = [1, 2]
  array = keystep_borrow(padded(:, :, 2))
  array%row_pitch = 5
  call adaptor%add_patch([-1d0, -1d0], [1d0, 1d0], [4, 3], keystep_not_amr)
  call adaptor%set_ghost_layers(1)
  call adaptor%add_field("p   ", array)
  on_faces(2:4, 2) = [1, 2, 4]
  call adaptor%add_field("u", keystep_borrow(on_faces), keystep_x_faces + keystep_z_faces)

  strided(1, :2) = int([3, 4], int16)
  array = keystep_borrow(strided, components=2)
  array%components = 1
  array%stride = 4
  call adaptor%add_rectilinear([keystep_borrow(x), keystep_borrow(y)])
  call adaptor%set_ghost_flags(keystep_borrow(flags))
  call adaptor%add_field("p", array)

  call adaptor%add_structured([2, 1], [keystep_borrow(points, components=2)])
  call adaptor%add_field("p", keystep_borrow(on_points), keystep_points)

  allocate (vector, source=reshape([3d0, 5d0, 4d0, 12d0], [2, 2]))
  call adaptor%add_unstructured([keystep_borrow(xs), keystep_borrow(ys)], &
                                keystep_borrow(connectivity), keystep_borrow(offsets), &
                                keystep_borrow(quads))
  call adaptor%add_field("p", [keystep_borrow(vector(:, 1)), keystep_borrow(vector(:, 2))])

  call adaptor%step(5000000000_int64, 0.25d0, status=status)
  print '("status ", i0, ": ", a)', status, adaptor%error()

  call adaptor%add_patch([0d0, 0d0], [-1d0, 1d0], [1, 1])
  call adaptor%step(5000000001_int64, 0.5d0, status=status)
  number = 1
  do while (adaptor%fault(number) /= "")
    print '(a)', adaptor%fault(number)
    number = number + 1
  end do
  call adaptor%request_flush()
  call adaptor%flush(status)
  call adaptor%finalize(status)
  call adaptor%close()
end program
