brood_program(brood bin
  SOURCES arguments.cpp authoring.cpp closing.cpp display.cpp graph.cpp live_tree.cpp log_view.cpp
          logs.cpp main.cpp node_table.cpp order.cpp outbox.cpp past.cpp place.cpp print.cpp
          records.cpp run.cpp style.cpp watch.cpp
  USES brood_config brood_control brood_logs brood_store CLI11::CLI11)
add_dependencies(brood brood-keeper brood-supervisor)
