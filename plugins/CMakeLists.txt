add_subdirectory(sdk)

pkg_check_modules(libxxhash REQUIRED IMPORTED_TARGET libxxhash)
find_library(sqlitecpp SQLiteCpp REQUIRED)
find_library(cups cups REQUIRED)

# A plugin sees the SDK and nothing else of Brood. Its manifest lies beside it, so that `brood` need
# not load it to know its keys and commands.
function(brood_plugin name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;USES")
  set(folder libexec/brood/plugins)
  add_library(${name} MODULE ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE brood_sdk nlohmann_json::nlohmann_json ${arg_USES})
  target_link_options(${name} PRIVATE LINKER:--as-needed)
  set_target_properties(${name} PROPERTIES PREFIX "" CXX_VISIBILITY_PRESET hidden
                        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${folder})
  brood_warnings(${name})
  add_dependencies(${name} brood-plugin)
  add_dependencies(brood ${name})
  set(manifest ${PROJECT_BINARY_DIR}/${folder}/${name}.json)
  add_custom_command(TARGET ${name} POST_BUILD
    COMMAND brood-plugin --describe $<TARGET_FILE:${name}> > ${manifest})
  install(TARGETS ${name} DESTINATION ${folder})
  install(FILES ${manifest} DESTINATION ${folder})
endfunction()

brood_plugin(accounting
  SOURCES accounting/accounting.cpp accounting/budget.cpp accounting/ledger.cpp accounting/money.cpp
          accounting/report.cpp
  USES ${sqlitecpp} SQLite::SQLite3)
brood_plugin(checkpoint
  SOURCES checkpoint/checkpoint.cpp checkpoint/commands.cpp checkpoint/criu.cpp checkpoint/tasks.cpp
          checkpoint/vault.cpp checkpoint/workspace.cpp
  USES PkgConfig::libxxhash)
brood_plugin(print
  SOURCES print/commands.cpp print/intake.cpp print/print.cpp print/routes.cpp print/spool.cpp
  USES ${cups} ${sqlitecpp} SQLite::SQLite3)
brood_plugin(slurm SOURCES slurm/slurm.cpp)
brood_plugin(ssh SOURCES ssh/ssh.cpp)
brood_plugin(summary
  SOURCES summary/gather.cpp summary/html.cpp summary/summary.cpp summary/text.cpp)
add_subdirectory(web)

# It is saved together with the task, so it goes without the sanitizers.
add_executable(checkpoint-init checkpoint/init.cpp)
set_target_properties(checkpoint-init PROPERTIES COMPILE_OPTIONS "" LINK_OPTIONS LINKER:--as-needed
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libexec/brood/plugins)
brood_warnings(checkpoint-init)
add_dependencies(checkpoint checkpoint-init)
install(TARGETS checkpoint-init DESTINATION libexec/brood/plugins)

brood_program(slurm-courier libexec/brood/plugins
  SOURCES slurm/courier.cpp slurm/queue.cpp slurm/spool.cpp
  USES brood_sdk nlohmann_json::nlohmann_json)
add_dependencies(slurm slurm-courier)
