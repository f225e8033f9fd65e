// The life of a node.
//
//   pending -> asking_if -> asking_while -> listing -> working -> draining
//      |        ^                ^                        ^          |
//      `> gated-+                |                        +- backoff-+  a retry
//                                +-----------------------------------+  the next round
//                                                                    v
//                                         done <- finally <- on_failure
//
// Phases that a node has no key for are passed over, and gates.hpp may hold it in any. Inputs only
// note what has happened and wake the node; `advance` then looks at where it stands. So a node
// rebuilt from its record behaves exactly like one that never left memory.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

// Moves the node on if it can, waking whichever nodes that affects.
void advance(Forest& forest, Node& node);

void begin(Forest& forest, Node& node);

// Gives the present attempt its verdict, and stops whatever offspring it still has: but not
// those that were spawned if it `lingers`, nor its handlers if it has come to its end by itself.
void drain(Forest& forest, Node& node, Outcome verdict, bool lingers = false);

// Ends a node that has no live offspring, without cleanup.
void finish(Forest& forest, Node& node, Outcome verdict);

void on_deadline(Forest& forest, Node& node);

}  // namespace brood::family
