// Who a request comes from, and which nodes it means by the names that it gives.
#pragma once

#include "daemon/desk.hpp"

namespace brood::daemon {

struct Standpoint {
  NodeId task{};  // Zero for a caller outside all tasks.

  // It is only the user that the task runs as, and so has no say beyond the task's family.
  bool is_delegate = false;
};

Result<Standpoint> standpoint_of(Desk& desk, const Request& request);

// Inside a task: `self`, `parent` and `job`; then offspring of the task and of each of its
// ancestors, by name; and then as anywhere else. The records are not behind the engine. It refuses
// the request itself if it fails.
void find_targets(Desk& desk, const RequestPtr& request, Standpoint standpoint,
                  std::vector<std::string> targets,
                  std::function<void(std::vector<NodeRecord>)> then);

}  // namespace brood::daemon
