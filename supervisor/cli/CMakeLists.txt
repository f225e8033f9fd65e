brood_program(brood bin
  SOURCES arguments.cpp authoring.cpp closing.cpp display.cpp doctor.cpp dump.cpp graph.cpp
          live_tree.cpp logs.cpp main.cpp node_table.cpp order.cpp outbox.cpp past.cpp place.cpp
          print.cpp ps.cpp queue.cpp run.cpp show.cpp source.cpp steering.cpp style.cpp submit.cpp
          supervising.cpp watch.cpp
  USES brood_config brood_records CLI11::CLI11)
add_dependencies(brood brood-keeper brood-supervisor)
