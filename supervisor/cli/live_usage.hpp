// What running tasks have used so far. The store learns of it only when they end.
#pragma once

#include "control/view.hpp"

namespace brood::cli {

// Adds it, from /proc, to each node and its ancestors.
void add_live_usage(control::NodeView& node);

}  // namespace brood::cli
