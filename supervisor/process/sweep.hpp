// Ends what can be found of tasks whose keepers have died.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/time.hpp"
#include "model/ids.hpp"

namespace brood::process {

struct Unkept {
  TaskKey task;
  std::optional<Process> main;
  std::vector<Process> survivors{};
  Duration cpu{};  // Known only from a cgroup.
};

// Kills until nothing is left or patience runs out, and fills in the survivors. It blocks.
//
// A process is taken for a task's if it is in its cgroup, or is its main process, or has the task's
// number and state folder in its environment, or has fallen to a nursery of this folder; or is
// below such a one.
void sweep(const std::string& state_folder, const std::string& top, std::vector<Unkept>& tasks);

}  // namespace brood::process
