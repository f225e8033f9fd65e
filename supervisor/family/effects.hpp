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
  bool attached = false;  // It belongs, at first or second hand, to a `brood run`.
  std::optional<NodeId> sponsor;
  std::shared_ptr<const ServiceRules> service;
  bool hurried = false;  // Its job has been told to stop.
};

struct StopTask {
  TaskKey task;
  bool kill = false;  // At once, with no grace time.
};

struct PauseTask {
  TaskKey task;
  bool paused = true;
};

struct SignalTask {
  TaskKey task;
  int signal = 0;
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
  JobSpecPtr spec;
};

// The engine has begun to shut down because of it.
struct EssentialEnded {
  std::string name;
  Outcome outcome;
};

using Order = std::variant<StartTask, StopTask, PauseTask, SignalTask, ReleaseTask, WatchFile,
                           UnwatchFile, JobEnded, EssentialEnded>;

// The orders are carried out in sequence, and only once the changes are on disk. That is what
// makes a step's end durable before its successors start.
struct Effects {
  Changes changes;
  std::vector<Order> orders;
};

// A difference between one configuration and the next.
struct Alteration {
  enum class Action { added, changed, scaled, removed };
  std::string name;
  bool is_service = false;
  Action action = Action::added;
};

constexpr auto enum_names(Alteration::Action /*tag*/) {
  return name_list("added", "changed", "scaled", "removed");
}

}  // namespace brood::family
