brood_library(store
  SOURCES archive.cpp migrations.cpp rows.cpp sqlite.cpp store.cpp targets.cpp
  USES brood_os fmt::fmt SQLite::SQLite3)
