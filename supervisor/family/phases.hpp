// The ways from one phase of a node's life into the next. lifecycle.hpp has the map.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

void enter(Forest& forest, Node& node, Phase phase);
void enter_working(Forest& forest, Node& node);

// Each passes over what the node has no key for: its `if`, its `while`, its `for_each` command.
void begin_work(Forest& forest, Node& node);
void begin_round(Forest& forest, Node& node);
void begin_attempt(Forest& forest, Node& node);  // From the first step.

// The node will make no more attempts.
void conclude(Forest& forest, Node& node, Outcome verdict);
void after_on_failure(Forest& forest, Node& node);

}  // namespace brood::family
