# Finds what is optional. Sets KEYSTEP_HAS_MPI, and makes the ParaViewParts:: targets.

# ON demands a package, AUTO takes it if it is there.
macro(keystep_find setting)
  if(${setting} STREQUAL "AUTO")
    find_package(${ARGN})
  elseif(${setting})
    find_package(${ARGN} REQUIRED)
  endif()
endmacro()

list(APPEND CMAKE_MODULE_PATH ${CMAKE_CURRENT_LIST_DIR})
find_package(Threads REQUIRED)

keystep_find(KEYSTEP_MPI MPI COMPONENTS C)
set(KEYSTEP_HAS_MPI ${MPI_C_FOUND})
if(KEYSTEP_HAS_MPI)
  # C++ code uses MPI's C interface too, and so needs no library of C++ bindings.
  target_compile_definitions(MPI::MPI_C INTERFACE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
endif()

keystep_find(KEYSTEP_PARAVIEW ParaViewParts)
