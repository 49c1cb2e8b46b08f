# Has Cargo build the keystep command, and the library through which Python reads a run.

find_program(KEYSTEP_CARGO cargo HINTS $ENV{HOME}/.cargo/bin REQUIRED)
set(KEYSTEP_CARGO_TARGET_DIR ${PROJECT_BINARY_DIR}/cargo CACHE PATH "Where Cargo builds")
set(KEYSTEP_READING_CARGO_FLAGS --package=keystep --package=keystep-store
  CACHE STRING "What Cargo builds under KEYSTEP_READING_ONLY")
mark_as_advanced(KEYSTEP_READING_CARGO_FLAGS)

# Makes the target keystep_cargo. THEN takes further COMMANDs.
function(keystep_add_cargo_target)
  cmake_parse_arguments(PARSE_ARGV 0 given "" "" "FLAGS;ENVIRONMENT;THEN;BYPRODUCTS")
  set(built ${KEYSTEP_CARGO_TARGET_DIR}/release)
  set(command keystep${CMAKE_EXECUTABLE_SUFFIX})
  set(store ${CMAKE_SHARED_LIBRARY_PREFIX}keystep_store${CMAKE_SHARED_LIBRARY_SUFFIX})
  string(REPLACE _store _read reading_library ${store})

  file(MAKE_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY} ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})
  # Cargo knows what is out of date, so it is asked every time.
  add_custom_target(keystep_cargo ALL
    COMMAND ${CMAKE_COMMAND} -E env CARGO_TARGET_DIR=${KEYSTEP_CARGO_TARGET_DIR}
            ${given_ENVIRONMENT} --unset=MAKEFLAGS
            ${KEYSTEP_CARGO} build --release --locked ${given_FLAGS}
    COMMAND ${CMAKE_COMMAND} -E copy_if_different ${built}/${command}
            ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/${command}
    COMMAND ${CMAKE_COMMAND} -E copy_if_different ${built}/${store}
            ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/${reading_library}
    ${given_THEN}
    BYPRODUCTS ${given_BYPRODUCTS}
    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
    USES_TERMINAL VERBATIM)
  install(PROGRAMS ${built}/${command} DESTINATION bin)
  install(FILES ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/${reading_library} DESTINATION lib)
endfunction()
