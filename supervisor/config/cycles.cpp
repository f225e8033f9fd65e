#include "config/cycles.hpp"

#include <algorithm>
#include <map>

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

std::vector<std::uint32_t> find_cycle_among(std::span<const JobSpecPtr> specs) {
  std::map<std::string_view, std::uint32_t> positions;
  for (std::uint32_t position = 0; const JobSpecPtr& spec : specs)
    positions.emplace(spec->root->name, position++);
  Edges edges;
  for (const JobSpecPtr& spec : specs) {
    auto& targets = edges.emplace_back();
    const auto point_at = [&](const std::string& name) {
      if (const auto found = positions.find(name); found != positions.end())
        targets.push_back(found->second);
    };
    std::ranges::for_each(spec->needs, point_at);
    point_at(spec->parent);
  }
  return find_cycle(edges);
}

std::string describe_cycle(std::span<const std::uint32_t> cycle,
                           std::span<const std::string_view> names) {
  constexpr std::size_t most_named = 12;
  std::string text;
  for (const std::uint32_t member : cycle.first(std::min(cycle.size(), most_named)))
    text.append(names[member]).append(" -> ");
  return text.append(cycle.size() > most_named ? "... -> " : "").append(names[cycle.front()]);
}

}  // namespace brood::config
