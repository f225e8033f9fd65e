brood_library(sweep
  SOURCES sweep.cpp
  USES brood_keeper_protocol brood_os)

brood_library(process
  SOURCES keepers.cpp net_check.cpp nursery.cpp pacer.cpp probes.cpp sockets.cpp
  USES brood_keeper_protocol brood_loop brood_names brood_sweep)
