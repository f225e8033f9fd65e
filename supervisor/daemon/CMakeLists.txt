brood_program(brood-supervisor libexec/brood
  SOURCES configuration.cpp console.cpp desk.cpp file_waits.cpp main.cpp recorder.cpp runs.cpp
          runtime.cpp server.cpp steering.cpp submissions.cpp supervisor.cpp tasks.cpp
  USES brood_config brood_control brood_family brood_logs brood_process brood_store)
