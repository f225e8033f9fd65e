#include "config/node_keys.hpp"

#include <algorithm>
#include <initializer_list>

#include "base/strings.hpp"
#include "config/params.hpp"
#include "config/queue_keys.hpp"
#include "config/resource_keys.hpp"

namespace brood::config {
namespace {

Keys<Draft> combine(std::initializer_list<Keys<Draft>> parts) {
  Keys<Draft> keys;
  for (const Keys<Draft>& part : parts) keys.insert(keys.end(), part.begin(), part.end());
  return keys;
}

void read_params(Reader& reader, const Value& value, Draft& draft) {
  for (const Entry& entry : reader.entries(value, "a map of name: {type: ..., default: ...}")) {
    if (!is_variable_name(entry.key) || entry.key.starts_with("BROOD_")) {
      reader.error(entry.mark, quote(entry.key) +
                                   " cannot name a parameter: expected letters, "
                                   "digits and _, not beginning with a digit or BROOD_");
    }
    for (const EnvRule& rule : draft.spec.environment) {
      if (rule.name != entry.key) continue;
      reader.error(entry.mark, quote(entry.key) + " is both a parameter and set by the job");
    }
    Param& param = draft.job->params.emplace_back();
    param.name = entry.key;
    read_map(reader, *entry.value, param_keys(), "a parameter", param);
  }
}

void read_param_default(Reader& reader, const Value& value, Param& param) {
  const auto text = reader.text(value);
  if (!text) return;
  param.fallback = accept_param(param.type, *text);
  if (!param.fallback) reader.expected(value, describe(param.type));
}

Keys<Draft> history_key() {
  return {{{"history", "history", "How many ended runs are kept with their logs, and how long."},
           [](Reader& r, const Value& v, Draft& d) {
             read_map(r, v, history_keys(), "`history`", d);
           }}};
}

void read_unit(Reader& reader, const Value& value, Draft& draft) {
  constexpr std::size_t longest = 255;
  constexpr auto kinds = name_list(".service", ".socket", ".target", ".mount", ".automount",
                                   ".device", ".path", ".timer", ".swap", ".slice", ".scope");
  std::string name = value.text;
  const auto is_allowed = [](char c) {
    return is_letter(c) || is_digit(c) ||
           std::string_view(":-_.@\\").find(c) != std::string_view::npos;
  };
  if (name.empty() || name.size() > longest || !std::ranges::all_of(name, is_allowed))
    return reader.expected(value, "the name of a unit, such as postgresql.service");
  if (std::ranges::none_of(kinds, [&](std::string_view kind) { return name.ends_with(kind); }))
    name += ".service";
  draft.needs.push_back({std::string(unit_prefix) + name, value.mark});
}

void read_root_needs(Reader& reader, const Value& value, Draft& draft) {
  for (const Value* item : items_of(value)) {
    if (item->is_map()) {
      if (read_map(reader, *item, unit_keys(), "`needs`", draft) && item->entries.empty())
        reader.error(item->mark, "expected `systemd`");
    } else if (auto name = read_name(reader, *item)) {
      draft.needs.push_back({std::move(*name), item->mark});
    }
  }
}

Keys<Draft> root_keys() {
  return {
      {{"description", "text", "What it is for."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.job->description, r.text(v)); }},
      {{"needs", "needs",
        "Services that must be ready, jobs that must have succeeded, and units of systemd."},
       read_root_needs},
  };
}

Keys<Draft> params_key() {
  return {{{"params", "params", "Values given with -p. Tasks get each as a variable of that name."},
           read_params}};
}

Keys<Draft> only(Keys<Draft> keys, std::initializer_list<std::string_view> names) {
  std::erase_if(
      keys, [&](const Key<Draft>& key) { return std::ranges::count(names, key.info.name) == 0; });
  return keys;
}

Keys<Draft> step_only_keys() {
  return {
      {{"name", "text", "The step's name in paths and in `needs`. Default: step-N."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.spec.name, read_name(r, v)); }},
      {{"needs", "texts", "Sibling steps that must have succeeded first."},
       [](Reader& r, const Value& v, Draft& d) { d.needs = read_references(r, v); }},
      {{"async", "boolean", "The block goes on while this step runs."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.spec.async, r.boolean(v)); }},
      {{"allow_failure", "boolean", "The block goes on if this step fails."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.spec.allow_failure, r.boolean(v)); }},
  };
}

}  // namespace

const Keys<Param>& param_keys() {
  static const Keys<Param> keys = {
      {{"type", "param_type", "Default: string."},
       [](Reader& r, const Value& v, Param& p) { assign(p.type, r.choice<Param::Type>(v)); }},
      {{"default", "text", "Without one, the parameter is required."}, read_param_default},
      {{"description", "text", "What the parameter is for."},
       [](Reader& r, const Value& v, Param& p) { assign(p.description, r.text(v)); }},
  };
  return keys;
}

const Keys<Draft>& unit_keys() {
  static const Keys<Draft> keys = {
      {{"systemd", "text", "A unit that is started, and must be active or have run well."},
       read_unit}};
  return keys;
}

const Keys<Draft>& history_keys() {
  static const Keys<Draft> keys = {
      {{"keep", "count", "The number of ended runs kept. Default: 100."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.job->retention.keep, r.integer(v, 1, unlimited));
       }},
      {{"max_age", "duration",
        "How long an ended run is kept, unless it is the latest. Default: 90d."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.job->retention.max_age, r.duration(v));
       }},
  };
  return keys;
}

// Inherited keys come first: commands and steps depend on them.
const Keys<Draft>& defaults_keys() {
  static const Keys<Draft> keys =
      combine({inherited_keys(), limits_key(), queue_key(), history_key()});
  return keys;
}

const Keys<Draft>& job_keys() {
  static const Keys<Draft> keys =
      combine({inherited_keys(), work_keys(), flow_keys(), limits_key(), root_keys(), params_key(),
               queue_key(), starting_keys(), history_key(), tasking_keys(), confirm_key()});
  return keys;
}

const Keys<Draft>& service_keys() {
  static const Keys<Draft> keys =
      combine({inherited_keys(), only(work_keys(), {"files", "run", "stdin"}),
               only(flow_keys(),
                    {"if", "ok_codes", "timeout", "backoff", "offspring", "on_failure", "finally"}),
               limits_key(), service_only_keys(), root_keys(), history_key(), tasking_keys()});
  return keys;
}

const Keys<Draft>& step_keys() {
  static const Keys<Draft> keys = combine(
      {inherited_keys(), work_keys(), step_only_keys(), flow_keys(), limits_key(), tasking_keys()});
  return keys;
}

const Keys<Draft>& handler_keys() {
  static const Keys<Draft> keys = [] {
    Keys<Draft> inherited = inherited_keys();
    std::erase_if(inherited, [](const Key<Draft>& key) { return key.info.name == "priority"; });
    return combine(
        {handler_only_keys(), inherited,
         only(work_keys(), {"files", "run", "parallel", "steps", "stdin"}),
         only(flow_keys(), {"if", "ok_codes", "timeout", "retries", "backoff", "offspring"}),
         limits_key(), only(tasking_keys(), {"locks"})});
  }();
  return keys;
}

}  // namespace brood::config
