#include "family/offspring.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "family/lifecycle.hpp"
#include "family/verdicts.hpp"
#include "policies/access.hpp"

namespace brood::family {
namespace {

// Gives each item a distinct name that is safe in a path and in a file name.
class ItemNamer {
 public:
  std::string name(std::string_view item) {
    constexpr std::size_t longest = 64;
    std::string stem = printable(first_bytes(trim(item), longest));
    stem = first_bytes(stem, longest);
    std::ranges::replace_if(
        stem, [](char c) { return c == '/' || c == '~'; }, '_');
    if (stem.empty() || stem == "." || stem == "..") stem = "item";
    const std::size_t use = ++uses_[stem];
    return use == 1 ? stem : fmt::format("{}~{}", stem, use);
  }

 private:
  std::map<std::string, std::size_t> uses_{{"on_failure", 1}, {"finally", 1}, {"on_restart", 1}};
};

Schedule::Standing standing_of(const Node& step) {
  if (step.is_pending()) return Schedule::Standing::pending;
  if (!step.is_done()) return Schedule::Standing::begun;
  return satisfies(step.progress.verdict) ? Schedule::Standing::satisfied
                                          : Schedule::Standing::unsatisfied;
}

}  // namespace

Result<> check_room(Forest& forest, const Node& node, std::size_t footprint) {
  const Submission& submission = node.family->job.submission;
  if (!submission.is_guest() ||
      forest.roster().tenancies[submission.submitter.uid].footprint + footprint <=
          policies::footprint_allowance)
    return {};
  return fail("has more steps than the supervisor has room for, beside the others of " +
              submission.submitter.name);
}

std::string vacant_name(const Node& parent, const std::string& wanted) {
  std::set<std::string_view> taken{"on_failure", "finally", "on_restart"};
  parent.for_each_offspring([&](const Node& offspring) {
    if (offspring.name.starts_with(wanted) && !(is_dynamic(offspring.role) && offspring.is_done()))
      taken.insert(offspring.name);
  });
  std::string name = wanted;
  for (std::size_t use = 2; taken.contains(name); ++use) name = fmt::format("{}~{}", wanted, use);
  return name;
}

Result<> populate_steps(Forest& forest, Node& block) {
  const std::size_t missing = block.spec->steps.size() - block.steps.size();
  if (auto room = check_room(forest, block, missing * policies::footprint_of_node(0)); !room)
    return room;
  for (Node* step : block.steps) reset(forest, *step, false);
  const auto& specs = block.spec->steps;
  for (auto position = static_cast<Position>(block.steps.size()); position < specs.size();
       ++position) {
    forest.add_offspring(block, Role::step, position, specs[position]->name);
  }
  block.progress.populated = true;
  return {};
}

Result<> populate_items(Forest& forest, Node& each, std::span<const std::string> items) {
  std::size_t footprint = 0;
  for (const std::string& item : items) footprint += policies::footprint_of_node(item.size());
  if (auto room = check_room(forest, each, footprint); !room) return room;

  std::map<std::string_view, Node*> earlier;
  for (Node* node : each.steps) earlier.emplace(node->name, node);
  each.steps.assign(items.size(), nullptr);

  ItemNamer namer;
  for (Position position = 0; position < items.size(); ++position) {
    std::string name = namer.name(items[position]);
    const auto found = earlier.find(name);
    if (found != earlier.end() && found->second->item == items[position]) {
      each.steps[position] = found->second;
      found->second->position = position;
      reset(forest, *found->second, false);
      earlier.erase(found);
    } else {
      forest.add_offspring(each, Role::item, position, std::move(name), items[position]);
    }
  }
  for (const auto& [name, node] : earlier) {
    if (node->is_pending()) finish(forest, *node, never_begun());
    forest.retire(*node);
  }
  each.progress.populated = true;
  return {};
}

Result<> check_list_size(std::string_view output, bool restricted) {
  if (restricted && output.size() > max_restricted_captured_bytes)
    return fail("printed more than 256 KiB of items");
  return output.size() > max_captured_bytes ? fail("printed more than 16 MiB of items")
                                            : Result<>();
}

Result<std::vector<std::string>> parse_items(std::string_view output) {
  // File names need not be text, so bytes that do not decode are taken as they are. A NUL without
  // a byte-order mark is more likely `find -print0` than UTF-16.
  const bool marked = output.starts_with("\xFF\xFE") || output.starts_with("\xFE\xFF");
  const DecodedText decoded = decode_text(output);
  const bool is_wide = marked && output.find('\0') != std::string_view::npos;
  if (is_wide && decoded.flaw) return fail("its list has " + decoded.flaw->message);
  if (marked && !decoded.flaw) output = decoded.text;
  if (output.starts_with("\xEF\xBB\xBF")) output.remove_prefix(3);
  if (output.find('\0') != std::string_view::npos) {
    return fail(
        "printed a NUL byte; it must print one item a line, and UTF-16 needs its byte-order mark");
  }
  std::vector<std::string> items;
  // Inside a line, a carriage return is a part of the item.
  const char line_end = output.find('\n') != std::string_view::npos ? '\n' : '\r';
  while (!output.empty()) {
    std::string_view line = output.substr(0, output.find(line_end));
    output.remove_prefix(std::min(output.size(), line.size() + 1));
    if (line.ends_with('\r')) line.remove_suffix(1);
    if (!trim(line).empty()) items.emplace_back(line);
    if (items.size() > max_nodes) return fail("printed more than a million items");
  }
  return items;
}

void reset(Forest& forest, Node& node, bool keep_offspring) {
  for (Node** cleanup : {&node.on_failure, &node.finally, &node.on_restart}) {
    if (*cleanup != nullptr) forest.retire(*std::exchange(*cleanup, nullptr));
  }
  if (!keep_offspring) {
    for (Node* step : node.steps) reset(forest, *step, false);
    for (Node* offspring : std::exchange(node.dynamic, {})) forest.retire(*offspring);
  }
  node.progress = {};
  forest.rearm(node);
  node.progress.populated = keep_offspring;
  node.resume = ResumeRule::automatic;
  node.ended_at.reset();
  forest.reweigh(node);
}

void build_schedule(Node& block) {
  std::vector<Schedule::Entry> entries;
  entries.reserve(block.steps.size());
  for (const Node* step : block.steps) entries.push_back({step->spec, standing_of(*step)});
  block.schedule = std::make_unique<Schedule>(block.spec->parallel, entries);
}

}  // namespace brood::family
