brood_library(records
  SOURCES dump.cpp live_usage.cpp log_view.cpp overview.cpp queries.cpp records.cpp
  USES brood_calendar brood_control brood_keeper_protocol brood_logs brood_names brood_store)
