// Coroutines. An awaited offspring has control from its caller, which is its partner; `continue`
// hands control to a task that has handed it over itself, and becomes that one's partner.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

// `target` is zero for the partner.
Result<> hand_over(Forest& forest, Node& from, NodeId target);

// The node's task has ended with control in its hands.
void return_control(Forest& forest, Node& node);

}  // namespace brood::family
