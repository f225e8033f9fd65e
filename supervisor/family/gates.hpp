// What holds a node before it may do anything in its phase: its time, its `confirm`, its needs,
// its queue, its locks, and after an interruption its `on_restart` steps. Until it is through, its
// offspring stay as they are.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

// Has the node wait for the needs of its root, if that has any.
void await_needs(Forest& forest, Node& node);

// Takes an interrupted node back to life, at its gates.
void thaw(Forest& forest, Node& node);

// Whether the node is through.
bool pass_gates(Forest& forest, Node& node);

}  // namespace brood::family
