brood_library(systemd
  SOURCES bus.cpp bus_front.cpp scope.cpp service.cpp units.cpp
  USES brood_control brood_loop brood_names PkgConfig::libsystemd)
