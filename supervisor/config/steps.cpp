#include "config/steps.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_map>

#include "config/cycles.hpp"
#include "config/node.hpp"

namespace brood::config {
namespace {

class Siblings {
 public:
  Siblings(const Reader& reader, const std::vector<Draft>& steps) : reader_(reader) {
    for (const Draft& step : steps) {
      const std::string& name = step.spec.name;
      if (!positions_.emplace(name, static_cast<Position>(names_.size())).second) {
        reader.error(step.mark, "another step of this block is named " + quote(name));
      }
      names_.emplace_back(name);
    }
  }

  [[nodiscard]] std::vector<Position> find(const std::vector<Reference>& references) const {
    std::vector<Position> found;
    for (const Reference& reference : references) {
      if (const auto known = positions_.find(reference.name); known != positions_.end()) {
        found.push_back(known->second);
      } else {
        reader_.error(reference.mark, "no step of this block is named " + quote(reference.name) +
                                          reader_.suggest(reference.name, names_));
      }
    }
    std::ranges::sort(found);
    found.erase(std::unique(found.begin(), found.end()), found.end());
    return found;
  }

  [[nodiscard]] std::span<const std::string_view> names() const { return names_; }

 private:
  const Reader& reader_;
  std::vector<std::string_view> names_;
  std::unordered_map<std::string_view, Position> positions_;
};

void refuse_cycle(const Reader& reader, const std::vector<Draft>& steps, const Siblings& siblings,
                  bool in_order) {
  Edges edges;
  std::optional<Position> last_in_line;
  for (const Draft& step : steps) {
    const auto position = static_cast<Position>(edges.size());
    auto& waits_for = edges.emplace_back(step.spec.needs);
    waits_for.insert(waits_for.end(), step.spec.wait.steps.begin(), step.spec.wait.steps.end());
    if (last_in_line) waits_for.push_back(*last_in_line);
    if (in_order && !step.spec.async) last_in_line = position;
  }
  const auto cycle = find_cycle(edges);
  if (cycle.empty()) return;

  const Draft& first = steps[cycle.front()];
  reader.error(
      first.needs.empty() ? first.mark : first.needs.front().mark,
      "a cycle: these steps wait for each other: " + describe_cycle(cycle, siblings.names()) +
          (in_order ? " (without `parallel`, a step also waits for those above it)" : ""));
}

}  // namespace

std::vector<SpecPtr> read_steps(Reader& reader, const Value& value, const Draft& block) {
  if (block.depth >= max_family_depth) {
    reader.error(value.mark,
                 fmt::format("the family is deeper than the limit of {}", max_family_depth));
    return {};
  }
  const std::vector<const Value*> values = items_of(value);
  std::vector<Draft> steps(values.size());
  for (std::size_t index = 0; index < steps.size(); ++index) {
    Draft& step = steps[index];
    step.spec.name = fmt::format("step-{}", index + 1);
    step.spec.settings = block.spec.settings;
    step.depth = block.depth + 1;
    read_node(reader, *values[index], step);
  }
  const Siblings siblings(reader, steps);
  for (Draft& step : steps) {
    step.spec.needs = siblings.find(step.needs);
    step.spec.wait.steps = siblings.find(step.awaited);
  }
  refuse_cycle(reader, steps, siblings, !block.spec.parallel || block.has_for_each);

  std::vector<SpecPtr> specs;
  specs.reserve(steps.size());
  for (Draft& step : steps) specs.push_back(finish_node(reader, std::move(step)));
  return specs;
}

SpecPtr read_cleanup(Reader& reader, const Value& value, const Draft& owner, std::string name) {
  if (value.is_nothing() || (value.is_list() && value.items.empty())) return nullptr;
  for (const SpecPtr& step : owner.spec.steps) {
    if (step->name != name) continue;
    reader.error(value.mark,
                 fmt::format("a step of this block is named `{}` too; rename it", name));
  }
  Draft block;
  block.spec.name = std::move(name);
  block.spec.kind = Kind::block;
  block.spec.settings = owner.spec.settings;
  block.mark = value.mark;
  block.depth = owner.depth + 1;
  block.spec.steps = read_steps(reader, value, block);
  return finish_node(reader, std::move(block));
}

}  // namespace brood::config
