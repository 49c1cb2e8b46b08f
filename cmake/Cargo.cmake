# Builds the Rust static library, as the target keystep_rust, the keystep command, and the library
# through which Python reads a run.

find_program(KEYSTEP_CARGO cargo HINTS $ENV{HOME}/.cargo/bin REQUIRED)
set(KEYSTEP_CARGO_TARGET_DIR ${PROJECT_BINARY_DIR}/cargo CACHE PATH "Where Cargo builds")
set(built ${KEYSTEP_CARGO_TARGET_DIR}/release)
set(bridge_headers ${PROJECT_BINARY_DIR}/bridge)
set(generated keystep-adaptor/src/bridge/mod.rs.h rust/cxx.h)

# Copies keep their dates while they do not change, and so spare the C++ a rebuild.
set(copy_headers "")
foreach(header ${generated})
  list(APPEND copy_headers COMMAND ${CMAKE_COMMAND} -E copy_if_different
    ${KEYSTEP_CARGO_TARGET_DIR}/cxxbridge/${header} ${bridge_headers}/${header})
endforeach()
list(TRANSFORM generated PREPEND ${bridge_headers}/)

# Cargo knows what is out of date, so it is asked every time.
add_custom_target(keystep_cargo ALL
  COMMAND ${CMAKE_COMMAND} -E env CARGO_TARGET_DIR=${KEYSTEP_CARGO_TARGET_DIR}
          CXX=${CMAKE_CXX_COMPILER} --unset=MAKEFLAGS
          ${KEYSTEP_CARGO} build --release --locked --features keystep-adaptor/bridge
  COMMAND ${CMAKE_COMMAND} -E copy_if_different ${built}/keystep
          ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/keystep
  COMMAND ${CMAKE_COMMAND} -E copy_if_different ${built}/libkeystep_store.so
          ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/libkeystep_read.so
  ${copy_headers}
  BYPRODUCTS ${built}/libkeystep_adaptor.a ${generated}
  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
  USES_TERMINAL VERBATIM)

file(MAKE_DIRECTORY ${bridge_headers} ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}
  ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})
add_library(keystep_rust STATIC IMPORTED GLOBAL)
add_dependencies(keystep_rust keystep_cargo)
set_target_properties(keystep_rust PROPERTIES IMPORTED_LOCATION ${built}/libkeystep_adaptor.a)
target_include_directories(keystep_rust INTERFACE ${bridge_headers}
  ${PROJECT_SOURCE_DIR}/adaptor/include)
target_link_libraries(keystep_rust INTERFACE Threads::Threads ${CMAKE_DL_LIBS} m)

install(PROGRAMS ${built}/keystep DESTINATION bin)
install(FILES ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/libkeystep_read.so DESTINATION lib)
