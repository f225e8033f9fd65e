brood_library(loop
  SOURCES loop.cpp stream.cpp worker.cpp
  USES brood_os PkgConfig::libuv Threads::Threads)
