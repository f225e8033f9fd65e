brood_library(logs
  SOURCES reader.cpp writer.cpp
  USES brood_os)
