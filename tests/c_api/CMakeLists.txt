add_executable(c-api-kinds kinds.c)
target_link_libraries(c-api-kinds PRIVATE Keystep::keystep keystep_warnings)

add_executable(fortran-kinds kinds.f90)
target_link_libraries(fortran-kinds PRIVATE keystep_fortran)

add_executable(cpp-particles particles.cpp)
target_link_libraries(cpp-particles PRIVATE Keystep::keystep keystep_warnings)

add_executable(fortran-particles particles.f90)
target_link_libraries(fortran-particles PRIVATE keystep_fortran)

if(KEYSTEP_HAS_MPI)
  add_executable(c-api-mistakes mistakes.c)
  target_link_libraries(c-api-mistakes PRIVATE Keystep::keystep keystep_warnings MPI::MPI_C)
  add_executable(c-api-handlers handlers.c)
  target_link_libraries(c-api-handlers PRIVATE Keystep::keystep keystep_warnings MPI::MPI_C)
  # So that libkeystep calls this program's `MPI_Reduce`.
  set_target_properties(c-api-handlers PROPERTIES ENABLE_EXPORTS ON)
endif()
