set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

# Keystep looks into a privately loaded library only if its name tells what it is.
add_library(mock-cuda MODULE cuda.cpp device.cpp)
add_library(mock-hip5 MODULE hip.cpp device.cpp)
add_library(mock-hip6 MODULE hip.cpp device.cpp)
add_library(mock-ze_loader MODULE level_zero.cpp device.cpp)
target_compile_definitions(mock-hip5 PRIVATE ROCM=5)
target_compile_definitions(mock-hip6 PRIVATE ROCM=6)
foreach(mock mock-cuda mock-hip5 mock-hip6 mock-ze_loader)
  target_compile_options(${mock} PRIVATE -O0)
  target_link_libraries(${mock} PRIVATE keystep_warnings)
endforeach()
