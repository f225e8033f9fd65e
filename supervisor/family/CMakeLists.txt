brood_library(family
  SOURCES attempts.cpp block.cpp catalog.cpp engine.cpp forest.cpp gates.cpp launch.cpp
          lifecycle.cpp offspring.cpp restore.cpp roots.cpp schedule.cpp service_task.cpp
          services.cpp status.cpp steering.cpp verdicts.cpp
  USES brood_model brood_policies fmt::fmt)
