add_subdirectory(impact)

add_executable(plate-c c/plate.c)
target_link_libraries(plate-c PRIVATE Keystep::keystep keystep_warnings)

if(TARGET keystep_fortran)
  add_executable(plate-fortran fortran/plate.f90)
  target_link_libraries(plate-fortran PRIVATE keystep_fortran)
endif()
