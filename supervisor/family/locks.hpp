// Locks: one holder at a time; then the highest priority, and among equals the oldest.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

// For a call that has just been entered.
void try_lock(Forest& forest, const Call& call);

// Its holder has gone.
void pass_lock_on(Forest& forest, const Name& lock, bool died);

// If it is free, to the first waiter that can use it.
void offer_lock(Forest& forest, const Name& lock);

// The gate of the `locks` key. They are taken in the order of their names.
bool pass_locks(Forest& forest, Node& node);

// The node's own calls or those of its task, with the waiting ones first. While something that it
// has left behind is alive, that holds its locks.
void withdraw_calls(Forest& forest, Node& node, bool own, bool died);

// Whoever gets its locks next must be told.
bool ended_violently(const Node& node);

// Of the locks that the node and its ancestors hold; nothing if they hold none.
std::optional<bool> has_inherited_damage(Forest& forest, const Node& node);

// After a change to the node's priority.
void requeue_for_locks(Forest& forest, const Node& node);

}  // namespace brood::family
