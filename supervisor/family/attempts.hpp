// The bookkeeping of attempts and their usage.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

void open_attempt(Forest& forest, Node& node);

// Does nothing if no attempt is open.
void close_attempt(Forest& forest, Node& node, const Outcome& outcome, WallTime ended_at);

// Bills the node and all its ancestors.
void add_usage(Forest& forest, Node& node, const Usage& usage);

}  // namespace brood::family
