set(keeper ${PROJECT_SOURCE_DIR}/supervisor/keeper)
brood_library(fuzz_targets
  SOURCES files.cpp messages.cpp ${keeper}/notify.cpp ${keeper}/tree.cpp
  USES brood_keeper_protocol brood_requests)
target_include_directories(brood_fuzz_targets PUBLIC ..)

target_sources(unit_tests PRIVATE corpus_test.cpp)
target_link_libraries(unit_tests PRIVATE brood_fuzz_targets)
target_compile_definitions(unit_tests PRIVATE CORPUS_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}/corpus")

if(BROOD_FUZZ)
  add_executable(fuzzer main.cpp)
  target_link_libraries(fuzzer PRIVATE brood_fuzz_targets)
  target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
else()
  # So that it is compiled and linted all the same.
  target_sources(brood_fuzz_targets PRIVATE main.cpp)
endif()
