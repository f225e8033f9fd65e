brood_library(model
  SOURCES call.cpp env_file.cpp environment.cpp limits.cpp tuning.cpp
  USES brood_base)
