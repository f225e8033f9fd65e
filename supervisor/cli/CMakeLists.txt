brood_library(terminal
  SOURCES grammar.cpp print.cpp style.cpp
  USES brood_os CLI11::CLI11)

add_subdirectory(inside)

brood_program(brood libexec/brood
  SOURCES abroad.cpp arguments.cpp authoring.cpp closing.cpp complete.cpp dialogue.cpp display.cpp doctor.cpp
          dump.cpp graph.cpp live_tree.cpp logs.cpp main.cpp manual.cpp node_table.cpp order.cpp
          outbox.cpp past.cpp place.cpp plugins.cpp ps.cpp queue.cpp run.cpp show.cpp source.cpp
          steering.cpp submit.cpp supervising.cpp tasking.cpp vocabulary.cpp wait.cpp watch.cpp
  USES brood_config brood_inside brood_records)
add_dependencies(brood brood-front brood-keeper brood-plugin brood-supervisor)

add_subdirectory(top)

add_custom_command(TARGET brood POST_BUILD WORKING_DIRECTORY ${PROJECT_BINARY_DIR}
  COMMAND brood __manual 1 > brood.1
  COMMAND brood __manual 5 > brood.yaml.5
  COMMAND brood schema > brood.schema.json)
