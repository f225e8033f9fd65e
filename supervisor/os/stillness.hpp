// Whether some processes can do nothing until one of them that is known to wait is let go.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "model/ids.hpp"

namespace brood::os {

// `top` with all below it, or only those below it.
struct ProcessTree {
  int top = 0;
  bool with_top = true;
};

// Returns those of `waiting` that are in the tree, if every other process there waits only for a
// child or for a pipe among them. Where that cannot be seen it returns nothing. `idle` are known to
// wait only for their children.
std::optional<std::vector<Process>> find_stillness(ProcessTree tree,
                                                   std::span<const Process> waiting,
                                                   std::span<const Process> idle);

}  // namespace brood::os
