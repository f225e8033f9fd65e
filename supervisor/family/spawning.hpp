// Offspring that are made at run time, and the critical-block rule for a task that has some.
#pragma once

#include "family/forest.hpp"
#include "family/petition.hpp"

namespace brood::family {

// Returns the new offspring, or the root of the detached job.
Result<Node*> spawn(Forest& forest, Node& initiator, Petition& petition);

// Whoever waited for the offspring has gone.
void abandon_awaited(Forest& forest, const Call& call);

// The node has come to its end by itself with this verdict.
void end_task_attempt(Forest& forest, Node& node, Outcome verdict);

// As the node thaws: ends the interrupted offspring that their initiators will spawn again.
void discard_repeated_spawns(Forest& forest, Node& node);

// As a failed block is resumed: what it stopped runs again, unless its initiator will see to that.
void reopen_spawns(Forest& forest, Node& block);

// Takes an ended offspring out of memory, unless a resume could want it again.
void forget_if_spent(Forest& forest, Node& node);
bool is_spent(const NodeRecord& node);

}  // namespace brood::family
