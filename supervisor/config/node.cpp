#include "config/node.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/node_keys.hpp"
#include "config/plugin_values.hpp"

namespace brood::config {
namespace {

void check_combination(const Reader& reader, const Value& map, const Draft& draft, bool all_known) {
  std::vector<const Entry*> works;
  for (const Entry& entry : map.entries) {
    if (entry.key == "run" || entry.key == "steps" || entry.key == "wait") works.push_back(&entry);
  }
  // An unknown key is most likely the missing one, misspelt.
  if (works.empty() && all_known)
    reader.error(map.mark, draft.service || draft.handler != nullptr
                               ? "expected `run`"
                               : "expected one of `run`, `steps` and `wait`");
  if (works.size() > 1) {
    reader.error(works[1]->mark,
                 fmt::format("`{}` and `{}` exclude each other", works[0]->key, works[1]->key));
  }
  if (works.size() != 1) return;

  const Kind kind = draft.spec.kind;
  for (const Entry& entry : map.entries) {
    const auto refuse_unless = [&](bool fits, std::string_view needed) {
      if (!fits)
        reader.error(entry.mark, fmt::format("`{}` has no effect without {}", entry.key, needed));
    };
    if (entry.key == "stdin" || entry.key == "ok_codes") refuse_unless(kind == Kind::task, "`run`");
    if (entry.key == "offspring") refuse_unless(kind != Kind::wait, "`run` or `steps`");
    if (entry.key == "parallel")
      refuse_unless(kind == Kind::block || draft.has_for_each, "`steps` or `for_each`");
  }
  if (!draft.awaited.empty() && (draft.job != nullptr || draft.has_for_each)) {
    reader.error(draft.awaited.front().mark, draft.has_for_each
                                                 ? "a wait for steps cannot have `for_each`"
                                                 : "a job has no sibling steps");
  }
}

bool mentions_item(const Command& command) {
  return std::ranges::any_of(command.argv, [](const std::string& argument) {
    return argument.find("BROOD_ITEM") != std::string::npos;
  });
}

// The work and the rules of an attempt go to each item or replica. The node itself keeps its place
// in the block, its environment and its cleanup.
void split_into_items(Spec& each, Kind kind) {
  Spec item;
  item.kind = std::exchange(each.kind, kind);
  item.service = std::exchange(each.service, {});
  item.settings = each.settings;
  item.command = std::exchange(each.command, {});
  item.input = std::exchange(each.input, {});
  item.ok_codes = each.ok_codes;
  item.steps = std::exchange(each.steps, {});
  item.wait = std::exchange(each.wait, {});
  item.run_while = std::exchange(each.run_while, {});
  if (each.run_if && mentions_item(*each.run_if)) item.run_if = std::exchange(each.run_if, {});
  item.allow_failure = each.allow_failure;
  item.timeout = std::exchange(each.timeout, {});
  item.retries = std::exchange(each.retries, 0);
  item.backoff = each.backoff;
  item.offspring = std::exchange(each.offspring, {});
  item.is_private = each.is_private;
  if (kind == Kind::replicas) {
    item.limits = std::exchange(each.limits, {});
    item.locks = std::exchange(each.locks, {});
    item.handlers = std::exchange(each.handlers, {});
  }
  item.plugin_values = each.plugin_values;
  item.planned_steps = each.planned_steps;
  if (kind == Kind::for_each && !each.list_items) each.planned_steps *= each.items.size();
  each.item = std::make_shared<Spec>(std::move(item));
}

}  // namespace

void read_node(Reader& reader, const Value& value, Draft& draft) {
  const bool is_job = draft.job != nullptr;
  draft.mark = value.mark;
  if (value.text.starts_with("run:") || value.text.starts_with("name:") ||
      value.text.starts_with('-')) {
    return reader.error(value.mark, value.text.starts_with('-')
                                        ? "expected a space after the '-' of a list item"
                                        : "expected a space after the ':' of a key");
  }
  if (value.is_scalar() || (value.is_list() && !is_job)) {
    return assign(draft.spec.command, reader.command(value, *draft.spec.settings));
  }
  if (!value.is_map())
    return reader.expected(value, "a command, or a map with `run`, `steps` or `wait`");
  draft.has_for_each = !draft.service && value.find("for_each") != nullptr;
  const KeyPlace root_place = draft.service ? KeyPlace::service : KeyPlace::job;
  const ValuePtr rest =
      take_plugin_keys(reader, value, is_job ? root_place : KeyPlace::step, draft);
  const auto read_as = [&](const Keys<Draft>& keys, const char* place) {
    return read_map(reader, rest ? *rest : value, keys, place, draft);
  };
  bool all_known = false;
  if (draft.service) {
    all_known = read_as(service_keys(), "a service");
  } else if (draft.handler != nullptr) {
    all_known = read_as(handler_keys(), "a handler");
  } else {
    all_known = is_job ? read_as(job_keys(), "a job") : read_as(step_keys(), "a step");
  }
  check_combination(reader, value, draft, all_known);
}

SpecPtr finish_node(Reader& reader, Draft draft) {
  Spec& spec = draft.spec;
  if (spec.kind == Kind::block) spec.planned_steps = 0;
  for (const SpecPtr& step : spec.steps) spec.planned_steps += step->planned_steps;
  spec.service = draft.service;
  if (draft.has_for_each) split_into_items(spec, Kind::for_each);
  if (draft.service && draft.job->replicas) split_into_items(spec, Kind::replicas);
  if (spec.planned_steps > max_nodes) {
    reader.error(draft.mark, "this makes more steps than the limit of a million");
    spec.planned_steps = 1;
  }
  auto finished = std::make_shared<const Spec>(std::move(spec));
  if (!draft.rule_marks.empty()) reader.rule_marks()[finished.get()] = std::move(draft.rule_marks);
  return finished;
}

}  // namespace brood::config
