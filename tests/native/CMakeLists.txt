add_executable(test-solver solver.cpp faulty_disk.cpp counted_mpi.cpp)
add_executable(test-many-patches many_patches.cpp counted_mpi.cpp)
foreach(program test-solver test-many-patches)
  target_link_libraries(${program} PRIVATE Keystep::keystep keystep_warnings MPI::MPI_C
    ${CMAKE_DL_LIBS})
  # So that libkeystep calls this program's `write` and `MPI_Bcast`.
  set_target_properties(${program} PROPERTIES ENABLE_EXPORTS ON)
endforeach()

add_executable(test-api api.cpp)
target_link_libraries(test-api PRIVATE sanitized_api sanitized_mesh sanitized_session)

add_executable(test-crowd crowd.cpp faulty_disk.cpp)
target_link_libraries(test-crowd PRIVATE Keystep::keystep keystep_warnings MPI::MPI_C
  ${CMAKE_DL_LIBS})
set_target_properties(test-crowd PROPERTIES ENABLE_EXPORTS ON)

add_library(smb-locks MODULE smb_locks.cpp)
target_link_libraries(smb-locks PRIVATE keystep_warnings)
set_target_properties(smb-locks PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}
  CXX_VISIBILITY_PRESET default)
