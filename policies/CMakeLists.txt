brood_library(policies
  SOURCES restart.cpp retry.cpp
  USES brood_model)
