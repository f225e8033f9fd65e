#include "control/attributes.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/strings.hpp"

namespace brood::control {
namespace {

constexpr auto recorded_fields =
    name_list("id", "name", "path", "state", "cause", "reason", "exit_code", "signal", "pid",
              "attempts", "started_at", "ended_at", "kind", "service", "attempt_started_at",
              "parent", "item", "log", "failed_path", "planned_steps", "leftovers", "survivors",
              "user", "charge", "queue", "priority", "class", "affinity", "protected", "limits",
              "unapplied", "core_file", "job", "keys", "attributes", "private", "question", "host");

constexpr auto queried_fields =
    name_list("usage", "memory_bytes", "offspring", "params", "attempt_history", "submitter",
              "queue_position", "schedule");

std::string_view first_part(std::string_view key) { return key.substr(0, key.find('.')); }

}  // namespace

bool takes_a_query(std::string_view key) {
  return std::ranges::count(queried_fields, first_part(key)) > 0;
}

bool is_built_in_attribute(std::string_view key) {
  return takes_a_query(key) || std::ranges::count(recorded_fields, first_part(key)) > 0;
}

Result<Json> find_attribute(const Json& node, const std::string& key) {
  if (node.at("attributes").contains(key)) return node["attributes"][key];
  const Json* value = &node;
  for (const std::string_view part : split(key, '.')) {
    if (value->contains(part)) {
      value = &value->at(part);
    } else if (key.starts_with("limits.") && enum_named<Resource>(part)) {
      return Json();
    } else {
      return fail(node.at("path").get<std::string>() + " has no attribute named " + quote(key));
    }
  }
  return *value;
}

std::string attribute_as_text(const Json& value) {
  if (value.is_null()) return "\n";
  return value.is_string() ? value.get<std::string>() + "\n" : to_line(value);
}

}  // namespace brood::control
