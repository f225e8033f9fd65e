# The terminal screen and the dashboard, driven as a user would.
function(brood_view_test name file)
  foreach(suite IN LISTS ARGN)
    add_test(NAME ${name}.${suite}
      COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/${file} --verbose ${suite})
    set_tests_properties(${name}.${suite} PROPERTIES
      ENVIRONMENT
        "BROOD_UNDER_TEST=$<TARGET_FILE:brood>;PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/support"
      SKIP_REGULAR_EXPRESSION "OK .skipped")
  endforeach()
endfunction()

brood_view_test(Top top_test.py Screen)
brood_view_test(Web api_test.py Api Metrics)
brood_view_test(Web guards_test.py Guards SeveralUsers)
brood_view_test(Web browser_test.py Dashboard)
