set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

# Each shared library below carries its own copy of what it needs of these two, and exports only its
# entry points.
add_library(keystep_mesh OBJECT src/mesh.cpp src/mesh_parts.cpp)
add_dependencies(keystep_mesh keystep_cargo)
target_include_directories(keystep_mesh PUBLIC include src)
target_link_libraries(keystep_mesh PUBLIC keystep_rust keystep_warnings)

add_library(keystep_session OBJECT src/held_signals.cpp src/host_ranks.cpp src/ranks_alone.cpp
  src/session.cpp)
target_link_libraries(keystep_session PUBLIC keystep_mesh)
if(KEYSTEP_HAS_MPI)
  target_sources(keystep_session PRIVATE src/ranks_mpi.cpp)
  target_link_libraries(keystep_session PUBLIC MPI::MPI_C)
else()
  target_sources(keystep_session PRIVATE src/ranks_without_mpi.cpp)
endif()

# `exports` is a linker version script. A library is never unloaded, as its threads may run on.
function(keystep_export target exports)
  target_link_options(${target} PRIVATE LINKER:--version-script=${exports} LINKER:--gc-sections
    LINKER:--exclude-libs,ALL LINKER:-z,nodelete)
  set_property(TARGET ${target} APPEND PROPERTY LINK_DEPENDS ${exports})
endfunction()

add_library(keystep SHARED src/adaptor.cpp src/c_api.cpp src/mesh_tables.cpp src/polyhedra.cpp
  src/ranks_by_callbacks.cpp)
add_library(Keystep::keystep ALIAS keystep)
target_link_libraries(keystep PRIVATE keystep_mesh keystep_session)
keystep_export(keystep ${CMAKE_CURRENT_SOURCE_DIR}/src/exports.map)
target_include_directories(keystep INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_compile_features(keystep INTERFACE cxx_std_17)
install(TARGETS keystep EXPORT Keystep LIBRARY DESTINATION lib)
install(DIRECTORY include/ DESTINATION include)

# It finds libcatalyst's functions when it is loaded, so building it needs nothing of Catalyst.
add_library(catalyst-keystep MODULE catalyst/assembly.cpp catalyst/axes.cpp catalyst/borrower.cpp
  catalyst/cells.cpp catalyst/channel.cpp catalyst/entry.cpp catalyst/fields.cpp
  catalyst/forwarder.cpp catalyst/ghosts.cpp catalyst/host.cpp
  catalyst/loader.cpp catalyst/node.cpp catalyst/run.cpp catalyst/setup.cpp
  catalyst/topology.cpp)
target_link_libraries(catalyst-keystep PRIVATE keystep_mesh keystep_session)
keystep_export(catalyst-keystep ${CMAKE_CURRENT_SOURCE_DIR}/catalyst/exports.map)
# Every implementation exports the same name, and this one must fill in its own table.
target_link_options(catalyst-keystep PRIVATE LINKER:-Bsymbolic)
set_source_files_properties(catalyst/entry.cpp PROPERTIES
  COMPILE_DEFINITIONS KEYSTEP_VERSION="${PROJECT_VERSION}")
set_target_properties(catalyst-keystep PROPERTIES
  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/catalyst)
install(TARGETS catalyst-keystep LIBRARY DESTINATION lib/catalyst)

# It reads VTK objects into a mesh of libkeystep's. It stands apart, so that a simulation without
# ParaView does not load VTK.
if(TARGET ParaViewParts::Data)
  add_library(keystep-vtk MODULE vtk/borrower.cpp vtk/geometry.cpp vtk/hyper_trees.cpp
    vtk/leaves.cpp vtk/python_api.cpp vtk/reader.cpp)
  keystep_export(keystep-vtk ${CMAKE_CURRENT_SOURCE_DIR}/vtk/exports.map)
  target_link_libraries(keystep-vtk PRIVATE keystep_mesh ParaViewParts::Data
    $<TARGET_NAME_IF_EXISTS:ParaViewParts::MPI>)
  target_compile_definitions(keystep-vtk PRIVATE
    KEYSTEP_VTK_HAS_MPI=$<TARGET_EXISTS:ParaViewParts::MPI>)
  install(TARGETS keystep-vtk LIBRARY DESTINATION lib)
endif()
