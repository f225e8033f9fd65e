// What a node's process is started with.
#pragma once

#include "family/effects.hpp"
#include "family/node.hpp"

namespace brood::family {

// The process that belongs to the node's present phase. It depends on stored records alone.
StartTask plan_start(const Node& node, Now now);

}  // namespace brood::family
