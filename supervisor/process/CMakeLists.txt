brood_library(process
  SOURCES keepers.cpp nursery.cpp sweep.cpp
  USES brood_keeper_protocol brood_loop)
