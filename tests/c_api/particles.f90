! The same as particles.cpp.
program particles
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use keystep
  implicit none

  integer, parameter :: count = 101
  integer(int64), target :: ids(count)
  real(real64), target :: x(count)
  type(keystep_adaptor) :: adaptor
  type(keystep_array) :: nothing
  integer :: step, place

  call adaptor%open_file("keystep.json")
  do step = 0, 19
    ids = [(mod(place*(step + 1), count), place=1, count)]
    x = ids + 0.25d0*step
    call adaptor%add_unstructured([keystep_borrow(x)], nothing, nothing, nothing)
    call adaptor%add_field("id", keystep_borrow(ids), keystep_points)
    call adaptor%step(step, real(step, real64))
  end do
  call adaptor%finalize()
  call adaptor%close()
end program
