// What a priority and an affinity group come to, in the kernel's terms.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "model/tuning.hpp"

namespace brood::policies {

// From 19 at priority 0, through 0 at 50, to -20 at 99.
int nice_of(Priority priority);

// The cgroup weight that gives the same share as that nice value.
unsigned weight_of(Priority priority);

struct Cpu {
  unsigned number = 0;
  unsigned core = 0;   // CPUs with the same value share a core,
  unsigned cache = 0;  // or a last-level cache.
};

// One of the machine's caches, or where it has only one, half of its cores. The name alone decides
// which, so every task of the group gets the same.
std::vector<unsigned> cpus_of_group(std::string_view name, std::span<const Cpu> cpus);

}  // namespace brood::policies
