#include "daemon/request_fields.hpp"

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "config/reader.hpp"

namespace brood::daemon {

using control::Json;

// Copying or printing JSON recurses, and adding a key scans the others.
Json parse_request(std::string_view line) {
  constexpr int most_nesting = 16;
  constexpr int most_keys = 256;
  int keys = 0;
  bool within_limits = true;
  const auto watch = [&](int depth, Json::parse_event_t event, Json& /*value*/) {
    if (event == Json::parse_event_t::key) ++keys;
    within_limits = within_limits && depth <= most_nesting && keys <= most_keys;
    return within_limits;
  };
  Json request = Json::parse(line, watch, false);
  return within_limits ? request : Json();
}

std::string describe_malformed(const std::exception& error) {
  const std::string_view what = error.what();
  return "malformed request: " + std::string(trim(what.substr(what.find(']') + 1)));
}

std::string target_text(const Json& given) {
  return given.is_number_unsigned() ? to_string(given.get<NodeId>()) : given.get<std::string>();
}

Result<std::string> read_labels(const Json& body) {
  constexpr std::size_t longest = 2048;
  const auto labels = body.find("labels");
  if (labels == body.end()) return "";
  std::string text = control::to_line(*labels);
  if (!labels->is_object() || text.size() > longest)
    return fail("expected `labels` to be an object of at most 2 KiB");
  return text;
}

Result<> read_attribute(const std::string& key, const std::string& value, Adjustment& adjustment) {
  constexpr std::string_view limits_prefix = "limits.";
  const auto expect = [&](bool valid, std::string_view what) {
    return valid ? Result<>()
                 : fail(key + ": expected " + std::string(what) + ", found " + quote(value));
  };
  Tuning& tuning = adjustment.tuning;
  if (key == "priority") {
    tuning.priority = parse_integer<Priority>(value);
    return expect(tuning.priority && *tuning.priority <= highest_priority,
                  "a whole number from 0 to 99");
  }
  if (key == "class") {
    tuning.work_class = enum_named<WorkClass>(value);
    return expect(tuning.work_class.has_value(), "one of " + join(enum_names(WorkClass{}), ", "));
  }
  if (key == "protected") {
    tuning.is_protected = config::parse_boolean(value);
    return expect(tuning.is_protected.has_value(), "true or false");
  }
  if (key == "affinity") {
    tuning.affinity = value;
    return expect(is_valid_affinity(value), "the name of a group, or CPUs such as 0-3,8");
  }
  if (!key.starts_with(limits_prefix))
    return fail(quote(key) +
                " cannot be set; of the built-in attributes, only priority, class, affinity, "
                "protected, private and limits.NAME can");
  const std::string name = key.substr(limits_prefix.size());
  const auto resource = enum_named<Resource>(name);
  if (!resource)
    return fail("no limit is named " + quote(name) + "; expected one of " +
                join(enum_names(Resource{}), ", "));
  const auto amount = parse_amount(*resource, value);
  if (amount) adjustment.limits.set(*resource, *amount);
  return expect(amount.has_value(), describe_amounts(*resource));
}

Result<> read_preferences(const Json& body, Submission& submission) {
  constexpr std::size_t longest_name = 100;
  Preferences& preferences = submission.preferences;
  preferences.queue = body.value("queue", "");
  preferences.charge = body.value("charge", "");
  for (const std::string& name : {preferences.queue, preferences.charge}) {
    if (name.size() > longest_name || printable(name) != name)
      return fail(quote(name) + " cannot be a name");
  }
  if (body.contains("at")) {
    submission.not_before = parse_utc(body["at"].get<std::string>());
    if (!submission.not_before) return fail("expected `at` as in 2026-01-05T02:30:00.000Z");
  }
  const auto limits = control::environment_from_json(body.value("limits", Json()));
  if (!limits) return fail(limits.error());
  Adjustment asked;
  for (const auto& [name, value] : *limits) {
    if (auto read = read_attribute("limits." + name, value, asked); !read) return read;
  }
  if (auto read = body.contains("priority")
                      ? read_attribute("priority", body["priority"].dump(), asked)
                      : Result<>();
      !read)
    return read;
  preferences.demand = {asked.tuning.priority, asked.limits};
  return read_labels(body).map([&](std::string labels) { submission.labels = std::move(labels); });
}

}  // namespace brood::daemon
