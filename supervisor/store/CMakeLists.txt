brood_library(store
  SOURCES archive.cpp migrations.cpp retention.cpp rows.cpp sqlite.cpp store.cpp targets.cpp
          traffic.cpp
  USES brood_logs brood_os fmt::fmt SQLite::SQLite3)
