# The rest of an installation, and its archive.

install(FILES LICENSE DESTINATION share/keystep)
install(FILES examples/interpolate.py examples/render.py DESTINATION share/keystep)
if(SKBUILD)
  install(FILES python/wheel/redirect.py DESTINATION lib/python RENAME keystep.py)
endif()

set(CPACK_GENERATOR TGZ)
set(CPACK_PACKAGE_NAME keystep)
set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE)
include(CPack)
