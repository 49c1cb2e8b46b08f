add_subdirectory(impact)
