# What runs inside a simulation, on Linux: the C, C++ and Fortran APIs over the Rust static library.

enable_language(C CXX)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

add_library(keystep_warnings INTERFACE)
target_compile_options(keystep_warnings INTERFACE
  $<$<COMPILE_LANGUAGE:C,CXX>:-Wall -Wextra -Wpedantic -Wshadow>
  $<$<COMPILE_LANG_AND_ID:Fortran,GNU>:-Wall -Wextra -std=f2018>
  $<$<BOOL:${KEYSTEP_WERROR}>:-Werror>)

# Fortran is enabled here because its targets are in several folders.
include(CheckLanguage)
if(NOT CMAKE_Fortran_COMPILER)
  unset(CMAKE_Fortran_COMPILER CACHE) # One may have been installed since the last look.
endif()
check_language(Fortran)
if(CMAKE_Fortran_COMPILER)
  enable_language(Fortran)
elseif(KEYSTEP_TESTS)
  message(FATAL_ERROR "The tests need a Fortran compiler, such as gfortran.")
endif()

include(cmake/Dependencies.cmake)

set(bridge_headers ${PROJECT_BINARY_DIR}/bridge)
set(generated keystep-adaptor/src/bridge/mod.rs.h rust/cxx.h)
# Copies keep their dates while they do not change, and so spare the C++ a rebuild.
set(copy_headers "")
foreach(header ${generated})
  list(APPEND copy_headers COMMAND ${CMAKE_COMMAND} -E copy_if_different
    ${KEYSTEP_CARGO_TARGET_DIR}/cxxbridge/${header} ${bridge_headers}/${header})
endforeach()
list(TRANSFORM generated PREPEND ${bridge_headers}/)
set(adaptor ${KEYSTEP_CARGO_TARGET_DIR}/release/libkeystep_adaptor.a)
keystep_add_cargo_target(FLAGS --features keystep-adaptor/bridge
  ENVIRONMENT CXX=${CMAKE_CXX_COMPILER} THEN ${copy_headers} BYPRODUCTS ${adaptor} ${generated})

file(MAKE_DIRECTORY ${bridge_headers})
add_library(keystep_rust STATIC IMPORTED GLOBAL)
add_dependencies(keystep_rust keystep_cargo)
set_target_properties(keystep_rust PROPERTIES IMPORTED_LOCATION ${adaptor})
target_include_directories(keystep_rust INTERFACE ${bridge_headers}
  ${PROJECT_SOURCE_DIR}/adaptor/include)
target_link_libraries(keystep_rust INTERFACE Threads::Threads ${CMAKE_DL_LIBS} m)

add_subdirectory(cpp)
add_subdirectory(fortran)
if(KEYSTEP_EXAMPLES)
  add_subdirectory(examples)
endif()
if(KEYSTEP_TESTS)
  add_subdirectory(tests)
endif()

# For find_package(Keystep).
include(CMakePackageConfigHelpers)
write_basic_package_version_file(KeystepConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT Keystep NAMESPACE Keystep:: FILE KeystepConfig.cmake DESTINATION lib/cmake/Keystep)
install(FILES ${PROJECT_BINARY_DIR}/KeystepConfigVersion.cmake DESTINATION lib/cmake/Keystep)
