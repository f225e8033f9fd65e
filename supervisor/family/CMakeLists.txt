brood_library(family
  SOURCES attempts.cpp attributes.cpp block.cpp budget.cpp catalog.cpp engine.cpp engine_queues.cpp
          engine_tasks.cpp forest.cpp gates.cpp launch.cpp lifecycle.cpp offspring.cpp queues.cpp
          restore.cpp roots.cpp schedule.cpp service_task.cpp services.cpp status.cpp steering.cpp
          timetables.cpp verdicts.cpp
  USES brood_model brood_calendar brood_policies fmt::fmt)
