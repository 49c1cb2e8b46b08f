# The reader is installed as one file, which can be copied to a machine that has no Keystep. So the
# modules that it imports from are pasted in place of those imports. So are those of view.py, whose
# folder ParaView does not search.
function(read variable path)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${path})
  file(READ ${PROJECT_SOURCE_DIR}/${path} content)
  set(${variable} "${content}" PARENT_SCOPE)
endfunction()

function(paste variable module source)
  string(REGEX MATCH "\nfrom ${module} import [^\n]*\n" line "${${variable}}")
  if(NOT line)
    message(FATAL_ERROR "A script for ParaView does not import ${module} in one line.")
  endif()
  string(REPLACE "${line}" "\n\n${source}\n\n" pasted "${${variable}}")
  set(${variable} "${pasted}" PARENT_SCOPE)
endfunction()

read(text python/viewer/keystep_reader.py)
read(steps python/viewer/steps.py)
read(vtk_files python/keystep/_stored/vtk_files.py)
paste(steps keystep._stored.vtk_files "${vtk_files}")
paste(text steps "${steps}")
read(particles python/viewer/particles.py)
paste(text particles "${particles}")

read(view python/viewer/view.py)
read(survey python/viewer/survey.py)
read(colour_scale python/viewer/colour_scale.py)
paste(view colour_scale "${colour_scale}")
paste(survey colour_scale "")
paste(view survey "${survey}")

set(share ${PROJECT_BINARY_DIR}/share/keystep)
file(WRITE ${share}/keystep_reader.py "${text}")
file(WRITE ${share}/view.py "${view}")
configure_file(follow.py ${share}/ COPYONLY)
install(FILES ${share}/keystep_reader.py ${share}/view.py follow.py DESTINATION share/keystep)
