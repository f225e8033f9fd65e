// Finding a cgroup v2 subtree that is Brood's to use. Within it:
//
//   brood-DIGEST/            one for each state folder
//     supervisor/            with its keepers, if it had to move out of the subtree's top
//     node-41/               a job
//       node-43/             a node below it that has a memory or tasks limit
//         task-45.1/         a task's processes
#pragma once

#include <string>

#include "base/result.hpp"
#include "base/time.hpp"
#include "model/ids.hpp"
#include "os/state_folder.hpp"

namespace brood::os {

// The subtree that $BROOD_CGROUP names; or this process's own cgroup, if that is marked as
// delegated and has nothing else in it. The error says why there is none. It changes nothing.
Result<std::string> find_delegated_cgroup(const StateFolder& folder);

// Makes the state folder's cgroup in the subtree, and turns on what controllers it can.
Result<std::string> claim_cgroup(const std::string& subtree, const StateFolder& folder);

// Each is a folder, or empty.
std::string cgroup_mount();
std::string own_cgroup();

bool has_controller(const std::string& cgroup, std::string_view controller);
void enable_controllers(const std::string& cgroup,
                        std::initializer_list<std::string_view> controllers);

std::string cgroup_name_of(const StateFolder& folder);
inline std::string cgroup_name_of(NodeId node) { return "node-" + to_string(node); }
inline std::string cgroup_name_of(TaskKey task) { return "task-" + to_string(task); }

// Empty if it has none.
std::string find_task_cgroup(const std::string& top, TaskKey task);

Duration cpu_time_of_cgroup(const std::string& cgroup);

// The cgroup with all below it, and then those above it up to `top`, as far as they are empty.
void remove_cgroup(const std::string& cgroup, const std::string& top);

// What the limits of this process's cgroup and those above leave of the machine's free memory.
std::uint64_t free_memory();

}  // namespace brood::os
