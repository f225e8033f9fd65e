file(GLOB archives CONFIGURE_DEPENDS *.tar.xz)
foreach(archive IN LISTS archives)
  cmake_path(GET archive STEM name)
  add_test(NAME KeptFolder.${name}
    COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/kept_test.py ${PROJECT_BINARY_DIR} ${archive})
  set_tests_properties(KeptFolder.${name} PROPERTIES SKIP_REGULAR_EXPRESSION "OK .skipped")
endforeach()
