// Working through the steps of a block, or the items of a for_each.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

// Begins the steps that are ready, and applies the critical-block rule at the block's end.
void advance_block(Forest& forest, Node& block);

void on_step_ended(Forest& forest, Node& block, const Node& step);

// Skips every step that needs one which did not succeed.
void skip_doomed_steps(Forest& forest, Node& block);

}  // namespace brood::family
