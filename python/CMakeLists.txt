set(package ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/python/keystep)
file(MAKE_DIRECTORY ${package})
set(source_folder ${CMAKE_CURRENT_SOURCE_DIR}/keystep)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${source_folder} keystep/*.py keystep/py.typed)
foreach(source ${sources})
  configure_file(keystep/${source} ${package}/${source} COPYONLY)
  get_filename_component(subpackage ${source} DIRECTORY)
  install(FILES keystep/${source} DESTINATION lib/python/keystep/${subpackage})
endforeach()

# xarray finds its engine "keystep" by this, as it does by a wheel's own entry point. Under the name
# of the package, pip would take it for an installation of its own.
set(engine ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/python/keystep_engine.dist-info)
file(CONFIGURE OUTPUT ${engine}/METADATA
  CONTENT "Metadata-Version: 2.1\nName: keystep-engine\nVersion: ${PROJECT_VERSION}\n")
file(CONFIGURE OUTPUT ${engine}/entry_points.txt
  CONTENT "[xarray.backends]\nkeystep = keystep._stored.xarray_backend:KeystepBackend\n")
install(DIRECTORY ${engine} DESTINATION lib/python)

if(TARGET keystep-vtk)
  get_filename_component(library ${ParaViewParts_CommonCore} NAME)
  file(CONFIGURE OUTPUT ${package}/built_for.json
    CONTENT "{\"version\": \"${ParaViewParts_VTK_VERSION}\", \"library\": \"${library}.1\"}\n")
  install(FILES ${package}/built_for.json DESTINATION lib/python/keystep)
else()
  file(REMOVE ${package}/built_for.json)
endif()
