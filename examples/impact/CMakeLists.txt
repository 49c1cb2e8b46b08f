add_library(impact_solver STATIC
  main_loop.cpp
  solver/hierarchy.cpp
  solver/refinement.cpp
  solver/scheme.cpp
  solver/simulation.cpp)
target_compile_features(impact_solver PUBLIC cxx_std_17)
target_link_libraries(impact_solver PUBLIC keystep_warnings)

if(KEYSTEP_HAS_MPI)
  target_sources(impact_solver PRIVATE solver/ranks_mpi.cpp)
  target_link_libraries(impact_solver PRIVATE MPI::MPI_C)
else()
  target_sources(impact_solver PRIVATE solver/ranks_serial.cpp)
endif()

add_executable(impact-direct direct.cpp)
target_link_libraries(impact-direct PRIVATE impact_solver Keystep::keystep)

if(TARGET ParaViewParts::Catalyst)
  add_executable(impact-catalyst catalyst.cpp)
  target_link_libraries(impact-catalyst PRIVATE impact_solver ParaViewParts::Catalyst)
endif()
