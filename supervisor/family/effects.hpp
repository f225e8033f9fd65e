// What the engine asks of the world.
#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "model/record.hpp"

namespace brood::family {

struct StartTask {
  TaskKey task;
  NodeId job{};
  Launch launch;
  bool passes_streams = false;
};

struct StopTask {
  TaskKey task;
  bool kill = false;  // At once, with no grace time.
};

struct PauseTask {
  TaskKey task;
  bool paused = true;
};

// The task's report is stored, so its keeper may forget it.
struct ReleaseTask {
  TaskKey task;
};

struct WatchFile {
  NodeId node{};
  std::string path;
};

struct UnwatchFile {
  NodeId node{};
};

struct JobEnded {
  NodeRecord job;
  Retention retention;
};

using Order =
    std::variant<StartTask, StopTask, PauseTask, ReleaseTask, WatchFile, UnwatchFile, JobEnded>;

// The orders are carried out in sequence, and only once the changes are on disk. That is what
// makes a step's end durable before its successors start.
struct Effects {
  Changes changes;
  std::vector<Order> orders;
};

}  // namespace brood::family
