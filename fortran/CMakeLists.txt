# A compiled module suits only the compiler that made it, so it is the source that is installed.
install(FILES keystep.f90 DESTINATION include/keystep)

if(CMAKE_Fortran_COMPILER AND (KEYSTEP_EXAMPLES OR KEYSTEP_TESTS))
  add_library(keystep_fortran STATIC keystep.f90)
  target_include_directories(keystep_fortran INTERFACE ${CMAKE_CURRENT_BINARY_DIR})
  target_link_libraries(keystep_fortran PUBLIC Keystep::keystep keystep_warnings)
endif()
