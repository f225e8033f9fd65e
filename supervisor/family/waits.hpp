// `wait` steps. Their time is kept like that of any attempt.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

void begin_wait(Forest& forest, Node& node);

// Ends the attempt if its steps have ended, or its event has happened.
void advance_wait(Forest& forest, Node& node);

}  // namespace brood::family
