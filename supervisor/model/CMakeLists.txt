brood_library(model
  SOURCES env_file.cpp environment.cpp
  USES brood_base)
