brood_library(family
  SOURCES attempts.cpp attributes.cpp block.cpp budget.cpp calls.cpp catalog.cpp coroutines.cpp
          deadlock.cpp engine.cpp engine_calls.cpp engine_queues.cpp engine_recovery.cpp
          engine_steering.cpp engine_tasks.cpp events.cpp exchange.cpp forest.cpp gates.cpp
          handlers.cpp launch.cpp lifecycle.cpp locks.cpp offspring.cpp petitions.cpp phases.cpp
          questions.cpp queues.cpp restore.cpp roots.cpp schedule.cpp service_task.cpp services.cpp
          spawning.cpp status.cpp steering.cpp task_end.cpp timetables.cpp verdicts.cpp
          wait_graph.cpp waits.cpp
  USES brood_model brood_calendar brood_policies fmt::fmt)
