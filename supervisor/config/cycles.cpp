#include "config/cycles.hpp"

#include <algorithm>

namespace brood::config {

// Depth first, with a stack of its own: a chain may be as long as a block.
std::vector<std::uint32_t> find_cycle(const Edges& edges) {
  enum class Visit { not_yet, under_way, over };
  std::vector<Visit> visits(edges.size(), Visit::not_yet);
  std::vector<std::size_t> next_edge(edges.size());
  for (std::uint32_t start = 0; start < edges.size(); ++start) {
    std::vector<std::uint32_t> path{start};
    while (!path.empty()) {
      const std::uint32_t here = path.back();
      if (next_edge[here] == edges[here].size()) {
        visits[here] = Visit::over;
        path.pop_back();
        continue;
      }
      visits[here] = Visit::under_way;
      const std::uint32_t there = edges[here][next_edge[here]++];
      if (visits[there] == Visit::under_way) return {std::ranges::find(path, there), path.end()};
      if (visits[there] == Visit::not_yet) path.push_back(there);
    }
  }
  return {};
}

}  // namespace brood::config
