brood_library(policies
  SOURCES access.cpp admission.cpp budget.cpp restart.cpp retry.cpp share.cpp
  USES brood_model)

# Apart from the rest, since keepers have no use for time zones.
brood_library(calendar
  SOURCES cron.cpp timetable.cpp
  USES brood_model ${cctz})
