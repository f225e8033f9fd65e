brood_program(brood-supervisor libexec/brood
  SOURCES file_waits.cpp main.cpp recorder.cpp runs.cpp runtime.cpp server.cpp steering.cpp
          supervisor.cpp
  USES brood_config brood_control brood_family brood_process brood_store)
