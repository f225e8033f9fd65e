#include "config/links.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "config/cycles.hpp"
#include "config/node_keys.hpp"

namespace brood::config {

Links::Links(std::span<const Declaration> declarations, Diagnostics& diagnostics)
    : declarations_(declarations), diagnostics_(diagnostics) {
  for (const Declaration& declaration : declarations) {
    const Entry& entry = declaration.entry;
    if (const auto [first, is_new] = positions_.emplace(entry.key, names_.size()); !is_new) {
      const Declaration& other = declarations[first->second];
      diagnostics.error(entry.mark,
                        fmt::format("{} is already the name of a {}, at {}", quote(entry.key),
                                    other.is_service ? "service" : "job",
                                    diagnostics.place_of(other.entry.mark)));
    }
    names_.emplace_back(entry.key);
  }
}

const Declaration* Links::parent_of(const Declaration& declaration) const {
  const ValuePtr parent =
      declaration.is_service ? declaration.entry.value->find("parent") : nullptr;
  const auto found = parent ? positions_.find(parent->text) : positions_.end();
  return found != positions_.end() ? &declarations_[found->second] : nullptr;
}

Declaration Links::with_inheritance(Declaration declaration) const {
  static const std::vector<KeyInfo> inherited = describe(inherited_keys());
  const std::size_t own_layers = declaration.defaults.size();
  std::size_t depth = 1;
  for (const Declaration* above = parent_of(declaration); above != nullptr;
       above = parent_of(*above)) {
    if (above->entry.key == declaration.entry.key) break;  // A cycle, which `check` reports.
    if (++depth > max_family_depth) {
      diagnostics_.error(declaration.entry.mark,
                         "its chain of parents is longer than the limit of 64");
      break;
    }
    Value keys = *above->entry.value;
    keys.kind = Value::Kind::map;
    std::erase_if(keys.entries, [](const Entry& entry) {
      return std::ranges::count(inherited, entry.key, &KeyInfo::name) == 0;
    });
    declaration.defaults.insert(
        declaration.defaults.begin() + static_cast<std::ptrdiff_t>(own_layers),
        {above->folder, std::make_shared<Value>(std::move(keys))});
  }
  return declaration;
}

std::optional<std::size_t> Links::find(const Reference& reference) const {
  if (const auto found = positions_.find(reference.name); found != positions_.end())
    return found->second;
  diagnostics_.error(reference.mark,
                     "no job or service is named " + quote(reference.name) +
                         (diagnostics_.is_full() ? "" : did_you_mean(reference.name, names_)));
  return std::nullopt;
}

void Links::check_needs(const Declared& declared, std::span<const Declared> all) const {
  for (const Reference& need : declared.needs) {
    const auto position = is_unit(need.name) ? std::nullopt : find(need);
    if (!position) continue;
    for (const Param& param : all[*position].spec->params) {
      if (param.fallback) continue;
      diagnostics_.error(need.mark,
                         fmt::format("{} cannot be needed, since its parameter {} has no default",
                                     need.name, param.name));
    }
  }
}

void Links::check_addresses(std::span<const Declared> all) const {
  std::map<std::string, std::string_view> listeners;
  for (std::size_t position = 0; position < all.size(); ++position) {
    const ServiceRules* rules = all[position].spec->service_rules();
    if (rules == nullptr) continue;
    for (const ListenAddress& address : rules->listen) {
      const auto [first, is_new] = listeners.emplace(to_string(address), names_[position]);
      if (is_new) continue;
      diagnostics_.error(declarations_[position].entry.value->find("listen")->mark,
                         fmt::format("{} already listens on {}", first->second, first->first));
    }
  }
}

void Links::check(std::span<const Declared> all) const {
  std::vector<JobSpecPtr> specs;
  for (const Declared& declared : all) {
    const Declaration& declaration = declarations_[specs.size()];
    specs.push_back(declared.spec);
    check_needs(declared, all);
    if (declared.spec->parent.empty()) continue;
    const Reference parent{declared.spec->parent, declaration.entry.value->find("parent")->mark};
    if (const auto position = find(parent); position && !declarations_[*position].is_service) {
      diagnostics_.error(parent.mark,
                         "a parent must be a service, and " + parent.name + " is a job");
    }
  }
  check_addresses(all);
  if (const auto cycle = find_cycle_among(specs); !cycle.empty()) {
    diagnostics_.error(declarations_[cycle.front()].entry.mark,
                       "a cycle: these need each other: " + describe_cycle(cycle, names_));
  }
}

}  // namespace brood::config
