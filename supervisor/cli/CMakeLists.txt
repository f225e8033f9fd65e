brood_program(brood bin
  SOURCES arguments.cpp authoring.cpp closing.cpp display.cpp doctor.cpp graph.cpp live_tree.cpp
          live_usage.cpp log_view.cpp logs.cpp main.cpp node_table.cpp order.cpp outbox.cpp past.cpp
          place.cpp print.cpp ps.cpp records.cpp run.cpp steering.cpp style.cpp submit.cpp
          supervising.cpp watch.cpp
  USES brood_config brood_control brood_keeper_protocol brood_logs brood_store CLI11::CLI11)
add_dependencies(brood brood-keeper brood-supervisor)
