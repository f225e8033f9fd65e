// Deadlocks among locks, waits for nodes and coroutines.
//
// A task is many processes, and one of them waiting does not make it stuck. So the search is made
// twice: first on the assumption that it does, to find suspects; and again when someone has looked
// at their processes.
#pragma once

#include "family/forest.hpp"
#include "family/petition.hpp"

namespace brood::family {

// Nothing if there is no cycle at all. A cycle among nodes' own waits has no suspects.
std::optional<std::vector<Suspect>> find_suspects(Forest& forest);

// Fails the member of one cycle that was the last to begin waiting. Returns whether there was one.
bool break_deadlock(Forest& forest, std::span<const Suspect> seen);

}  // namespace brood::family
