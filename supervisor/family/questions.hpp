// Talking with the operator: `ask`, `confirm` and `answer`.
#pragma once

#include "family/forest.hpp"
#include "family/petition.hpp"

namespace brood::family {

// For a call that has just been entered. An answer that has come early is taken at once.
void ask(Forest& forest, const Call& call, bool waits);

// To the open question at or below the node; if there is none, to the next.
Result<> answer(Forest& forest, Node& node, const Petition& petition);

// The gate of the `confirm` key.
bool pass_confirmation(Forest& forest, Node& root);

}  // namespace brood::family
