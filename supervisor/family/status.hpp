// How a node's inner progress reads to a user.
#pragma once

#include "family/node.hpp"

namespace brood::family {

// Sets the node's state, cause and reason from its progress.
void present(Node& node);

// The state, cause and reason of whatever is cut off by an interruption.
Outcome interrupted_outcome(Cause cause);

}  // namespace brood::family
