brood_library(family
  SOURCES attempts.cpp block.cpp engine.cpp forest.cpp launch.cpp lifecycle.cpp offspring.cpp
          restore.cpp schedule.cpp status.cpp steering.cpp verdicts.cpp
  USES brood_model brood_policies fmt::fmt)
