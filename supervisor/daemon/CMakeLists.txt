# Apart from the rest, so that they can be fuzzed without a supervisor.
brood_library(requests
  SOURCES pleas.cpp request_fields.cpp
  USES brood_config brood_control)

brood_program(brood-supervisor libexec/brood
  SOURCES calls.cpp configuration.cpp console.cpp deadlocks.cpp desk.cpp doorman.cpp file_waits.cpp
          habitat.cpp hooks.cpp intake.cpp janitor.cpp lookups.cpp main.cpp meter.cpp orders.cpp
          plugin.cpp plugin_requests.cpp plugins.cpp queueing.cpp reading_room.cpp recorder.cpp
          rights.cpp runs.cpp runtime.cpp server.cpp standpoint.cpp steering.cpp submissions.cpp
          supervisor.cpp tasks.cpp watchers.cpp
  USES brood_config brood_control brood_family brood_logs brood_process brood_records brood_requests
       brood_store brood_systemd)
