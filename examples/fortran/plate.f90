! A plate whose left half is heated from cycle 31 to 60. Keystep saves near those two.
program plate
  use, intrinsic :: iso_fortran_env, only: real64
  use keystep
  implicit none

  integer, parameter :: nx = 16, ny = 8
  real(real64), target :: temperature(nx, ny) = 0
  type(keystep_adaptor) :: adaptor
  integer :: step, j

  call adaptor%open_json('{"responses": [{"field": "temperature", "blocks": [2, 1]}]}')

  do step = 0, 100
    do j = 1, ny
      if (step > 30 .and. step <= 60) temperature(:nx/2, j) = temperature(:nx/2, j) + j
    end do
    call adaptor%add_patch(origin=[0d0, 0d0], spacing=[0.125d0, 0.125d0], cells=[nx, ny])
    call adaptor%add_field("temperature", keystep_borrow(temperature))
    call adaptor%step(step, 0.5d0*step, last=step == 100)
    if (size(adaptor%saved()) > 0) print '("saved cycle ", i0)', adaptor%saved()
  end do

  call adaptor%finalize()
  call adaptor%close()
end program
