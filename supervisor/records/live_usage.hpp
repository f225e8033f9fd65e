// What running tasks have used so far. The store learns of it only when they end.
#pragma once

#include "control/view.hpp"
#include "os/procfs.hpp"

namespace brood::records {

// The keeper of a node whose task is running.
std::optional<os::ProcessStatus> keeper_of(const control::NodeView& node);

// Adds it, from /proc, to each node and its ancestors.
void add_live_usage(control::NodeView& node);

}  // namespace brood::records
