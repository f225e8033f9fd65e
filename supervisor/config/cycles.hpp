// Finding a cycle among dependencies.
#pragma once

#include <cstdint>
#include <vector>

namespace brood::config {

using Edges = std::vector<std::vector<std::uint32_t>>;

// The members of one cycle, each pointing to the next and the last to the first; or none.
std::vector<std::uint32_t> find_cycle(const Edges& edges);

}  // namespace brood::config
