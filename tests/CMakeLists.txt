find_package(GTest REQUIRED)
include(GoogleTest)

# Tests spend their time in the programs that they run, so optimising them only slows the build.
add_compile_options(-O0)

function(brood_tests name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;USES")
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_USES} GTest::gmock GTest::gmock_main)
  target_include_directories(${name} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  if(NOT CMAKE_UNITY_BUILD)
    target_precompile_headers(${name} PRIVATE <gmock/gmock.h> <nlohmann/json.hpp>)
  endif()
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES)
endfunction()

brood_tests(unit_tests
  SOURCES unit/admission_test.cpp unit/base_test.cpp unit/config_errors_test.cpp
          unit/config_test.cpp unit/engine_budget_test.cpp unit/engine_calls_test.cpp
          unit/engine_flow_test.cpp
          unit/engine_steering_test.cpp unit/environment_test.cpp unit/logs_test.cpp unit/pacer_test.cpp
          unit/protocol_test.cpp unit/rehearsal.cpp unit/store_test.cpp unit/timetable_test.cpp
  USES brood_config brood_family brood_keeper_protocol brood_logs brood_process brood_store)

brood_tests(simulation_tests
  SOURCES simulation/auditor.cpp simulation/callers.cpp simulation/random_job.cpp
          simulation/simulation_test.cpp simulation/world.cpp
  USES brood_config brood_family)

# Stand-ins for users' programs. They are not under test, so they go without the sanitizers.
add_executable(actor system/actor.cpp)
add_library(clock_shift SHARED system/clock_shift.cpp)
add_executable(announce bench/announce.cpp)
foreach(stand_in actor announce clock_shift)
  set_target_properties(${stand_in} PROPERTIES COMPILE_OPTIONS "" LINK_OPTIONS "")
endforeach()

# Built on a copy of the first ABI header, which is never changed: this plugin must always load.
add_library(unruly MODULE abi/unruly.cpp)
target_include_directories(unruly PRIVATE abi/first)

brood_tests(system_tests
  SOURCES soak/soak.cpp soak/soak_test.cpp
          system/accounting_test.cpp system/bus_test.cpp system/checkpoint_test.cpp
          system/commands_test.cpp system/events_test.cpp system/flow_test.cpp
          system/full_disk_test.cpp system/inputs_test.cpp system/install_test.cpp
          system/keeper_test.cpp
          system/limits_test.cpp system/output_test.cpp system/plugins_test.cpp
          system/print_test.cpp system/probes_test.cpp system/queues_test.cpp
          system/recovery_test.cpp system/sandbox.cpp system/services_test.cpp
          system/stalls.cpp
          system/stopping_test.cpp system/supervised.cpp system/supervisor_test.cpp
          system/survival_test.cpp system/tasking_test.cpp system/terminal_test.cpp
          system/users_test.cpp
  USES brood_store nlohmann_json::nlohmann_json)
target_compile_definitions(system_tests PRIVATE
  BUILD_FOLDER="${PROJECT_BINARY_DIR}" SOURCE_FOLDER="${PROJECT_SOURCE_DIR}"
  CMAKE_PROGRAM="${CMAKE_COMMAND}")
add_dependencies(system_tests brood actor clock_shift unruly)

add_test(NAME Manual.EveryYamlExamplePassesCheckAndTheSchema
  COMMAND /usr/bin/python3 ${CMAKE_CURRENT_SOURCE_DIR}/system/manual_test.py $<TARGET_FILE:brood>)

add_subdirectory(fuzz)
add_subdirectory(hosts)
add_subdirectory(kept)
add_subdirectory(views)
