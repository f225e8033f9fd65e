// What a node's process is started with.
#pragma once

#include "family/effects.hpp"
#include "family/forest.hpp"
#include "family/node.hpp"

namespace brood::family {

// The process that belongs to the node's present phase. It depends on stored records alone.
StartTask plan_start(Forest& forest, const Node& node);

}  // namespace brood::family
