#include "control/json.hpp"

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"

namespace brood::control {
namespace {

template <typename T>
Json put(const T& value) {
  if constexpr (NamedEnum<T>) {
    return name_of(value);
  } else if constexpr (std::is_same_v<T, WallTime>) {
    return format_utc(value);
  } else {
    return value;
  }
}

template <typename T>
Json put(const std::optional<T>& value) {
  return value ? put(*value) : Json();
}

Json text_or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

Json put_usage(const Usage& usage, bool logged) {
  Json json;
  json["cpu_seconds"] = to_seconds(usage.cpu);
  json["max_rss_bytes"] = usage.max_rss_bytes;
  json["read_bytes"] = usage.read_bytes;
  json["write_bytes"] = usage.write_bytes;
  json["lines"] = logged ? Json(usage.lines) : Json();
  json["lost_log_bytes"] = usage.lost_log_bytes;
  json["cpu_wait_seconds"] = to_seconds(usage.cpu_wait);
  json["minor_faults"] = usage.minor_faults;
  json["major_faults"] = usage.major_faults;
  return json;
}

Json put_processes(const std::vector<Process>& processes) {
  Json json = Json::array();
  for (const Process& process : processes)
    json.push_back({{"pid", process.pid}, {"name", process.name}});
  return json;
}

Json put_question(const Question& question) {
  return {{"text", question.text},
          {"kind", question.confirms ? "confirm" : "ask"},
          {"asked_at", put(question.asked_at)}};
}

// Leaves `target` alone if the field is absent or null.
template <typename T>
bool take(const Json& json, const char* key, T& target) {
  const auto found = json.find(key);
  if (found == json.end() || found->is_null()) return false;
  if constexpr (NamedEnum<T>) {
    target = enum_named<T>(found->get_ref<const std::string&>()).value_or(target);
  } else if constexpr (std::is_same_v<T, WallTime>) {
    target = parse_utc(found->get_ref<const std::string&>()).value_or(target);
  } else {
    target = found->get<T>();
  }
  return true;
}

template <typename T>
void take(const Json& json, const char* key, std::optional<T>& target) {
  if (T value{}; take(json, key, value)) target = std::move(value);
}

Duration take_seconds(const Json& json, const char* key) {
  return std::chrono::round<Duration>(std::chrono::duration<double>(json.value(key, 0.0)));
}

// Returns whether its streams were logged.
bool take_usage(const Json& json, Usage& usage) {
  usage.cpu = take_seconds(json, "cpu_seconds");
  usage.cpu_wait = take_seconds(json, "cpu_wait_seconds");
  take(json, "max_rss_bytes", usage.max_rss_bytes);
  take(json, "read_bytes", usage.read_bytes);
  take(json, "write_bytes", usage.write_bytes);
  take(json, "lost_log_bytes", usage.lost_log_bytes);
  take(json, "minor_faults", usage.minor_faults);
  take(json, "major_faults", usage.major_faults);
  return take(json, "lines", usage.lines);
}

std::vector<Process> take_processes(const Json& json) {
  std::vector<Process> processes;
  for (const Json& process : json)
    processes.push_back({process.value("pid", 0), 0, process.value("name", "")});
  return processes;
}

Json number_or_null(NodeId id) { return id == NodeId{} ? Json() : Json(id); }

}  // namespace

Json to_json(const NodeView& node) {
  Json json;
  json["id"] = number_or_null(node.id);  // A service that has never run.
  json["name"] = node.name;
  json["path"] = node.path;
  json["state"] = put(node.state);
  json["cause"] = put(node.cause);
  json["reason"] = node.reason;
  json["exit_code"] = put(node.exit_code);
  json["signal"] = put(node.signal);
  json["pid"] = put(node.pid);
  json["attempts"] = node.attempts;
  json["started_at"] = put(node.started_at);
  json["ended_at"] = put(node.ended_at);
  json["usage"] = put_usage(node.usage, node.logged);
  json["kind"] = put(node.kind);
  json["service"] = node.is_service;
  json["attempt_started_at"] = put(node.attempt_started_at);
  json["memory_bytes"] = put(node.memory_bytes);
  json["parent"] = put(node.parent);
  json["item"] = put(node.item);
  json["log"] = text_or_null(node.log);
  json["failed_path"] = text_or_null(node.failed_path);
  json["planned_steps"] = node.planned_steps;
  json["leftovers"] = put_processes(node.leftovers);
  json["survivors"] = put_processes(node.survivors);
  json["user"] = text_or_null(node.user);
  json["charge"] = text_or_null(node.charge);
  json["queue"] = text_or_null(node.queue);
  json["host"] = text_or_null(node.host);
  json["priority"] = node.tuning.priority.value_or(default_priority);
  json["class"] = put(node.tuning.work_class);
  json["affinity"] = text_or_null(node.tuning.affinity);
  json["protected"] = node.tuning.is_protected.value_or(false);
  json["limits"] = to_json(node.limits);
  json["unapplied"] = node.unapplied;
  json["core_file"] = text_or_null(node.core_file);
  json["job"] = number_or_null(node.job);
  Json& keys = json["keys"] = Json::object();
  for (const PluginValue& value : node.plugin_values) keys[value.key] = Json::parse(value.json);
  Json& attributes = json["attributes"] = Json::object();
  for (const auto& [name, value] : node.attributes) attributes[name] = value;
  json["private"] = node.is_private;
  json["question"] = node.question ? put_question(*node.question) : Json();
  Json& offspring = json["offspring"] = Json::array();
  for (const NodeView& below : node.offspring) offspring.push_back(to_json(below));
  return json;
}

NodeView node_from_json(const Json& json) {
  NodeView node;
  take(json, "id", node.id);
  take(json, "name", node.name);
  take(json, "path", node.path);
  take(json, "state", node.state);
  take(json, "cause", node.cause);
  take(json, "reason", node.reason);
  take(json, "exit_code", node.exit_code);
  take(json, "signal", node.signal);
  take(json, "pid", node.pid);
  take(json, "attempts", node.attempts);
  take(json, "started_at", node.started_at);
  take(json, "ended_at", node.ended_at);
  node.logged = take_usage(json.at("usage"), node.usage);
  take(json, "kind", node.kind);
  take(json, "parent", node.parent);
  take(json, "item", node.item);
  take(json, "log", node.log);
  take(json, "failed_path", node.failed_path);
  take(json, "planned_steps", node.planned_steps);
  take(json, "service", node.is_service);
  take(json, "attempt_started_at", node.attempt_started_at);
  take(json, "memory_bytes", node.memory_bytes);
  node.leftovers = take_processes(json.at("leftovers"));
  node.survivors = take_processes(json.at("survivors"));
  take(json, "user", node.user);
  take(json, "charge", node.charge);
  take(json, "queue", node.queue);
  take(json, "host", node.host);
  take(json, "priority", node.tuning.priority);
  take(json, "class", node.tuning.work_class);
  take(json, "affinity", node.tuning.affinity);
  take(json, "protected", node.tuning.is_protected);
  node.limits = limits_from_json(json.at("limits"));
  take(json, "unapplied", node.unapplied);
  take(json, "core_file", node.core_file);
  take(json, "job", node.job);
  for (const auto& key : json.at("keys").items())
    node.plugin_values.push_back({{}, key.key(), key.value().dump()});
  const Json attributes = json.value("attributes", Json::object());
  for (const auto& attribute : attributes.items())
    node.attributes.push_back({attribute.key(), attribute.value().get<std::string>()});
  take(json, "private", node.is_private);
  if (const Json question = json.value("question", Json()); question.is_object()) {
    node.question = {question.value("text", ""), {}, question.value("kind", "") == "confirm"};
    take(question, "asked_at", node.question->asked_at);
  }
  for (const Json& below : json.at("offspring")) node.offspring.push_back(node_from_json(below));
  return node;
}

Json to_json(const AttemptRecord& attempt, bool logged) {
  Json json;
  json["number"] = attempt.number;
  json["state"] = put(attempt.outcome.state);
  json["cause"] = put(attempt.outcome.cause);
  json["reason"] = attempt.outcome.reason;
  json["exit_code"] = put(attempt.outcome.exit_code);
  json["signal"] = put(attempt.outcome.signal);
  json["started_at"] = put(attempt.started_at);
  json["ended_at"] = put(attempt.ended_at);
  json["usage"] = put_usage(attempt.usage, logged);
  json["own_usage"] = put_usage(attempt.own_usage, logged);
  return json;
}

AttemptRecord attempt_from_json(const Json& json) {
  AttemptRecord attempt;
  take(json, "number", attempt.number);
  take(json, "state", attempt.outcome.state);
  take(json, "cause", attempt.outcome.cause);
  take(json, "reason", attempt.outcome.reason);
  take(json, "started_at", attempt.started_at);
  take(json, "ended_at", attempt.ended_at);
  take_usage(json.at("usage"), attempt.usage);
  return attempt;
}

Json to_json(const Limits& limits) {
  Json json = Json::object();
  for (const auto& [resource, amount] : limits) {
    json[std::string(name_of(resource))] =
        is_time(resource) ? Json(to_seconds(duration_of(amount))) : Json(amount);
  }
  return json;
}

Limits limits_from_json(const Json& json) {
  Limits limits;
  for (const Resource resource : all_resources) {
    const std::string key(name_of(resource));
    if (json.contains(key))
      limits.set(resource, is_time(resource) ? amount_of(take_seconds(json, key.c_str()))
                                             : json[key].get<Amount>());
  }
  return limits;
}

Json to_json(const Event& event) {
  Json json;
  json["sequence"] = event.sequence;
  json["time"] = put(event.time);
  json["event"] = put(event.kind);
  json["job"] = number_or_null(event.job);
  json["id"] = number_or_null(event.node);
  json["path"] = event.path;
  json["state"] = put(event.state);
  json["cause"] = put(event.cause);
  json["reason"] = event.reason;
  json["by"] = text_or_null(event.by);
  return json;
}

Event event_from_json(const Json& json) {
  Event event;
  take(json, "sequence", event.sequence);
  take(json, "time", event.time);
  take(json, "event", event.kind);
  take(json, "job", event.job);
  take(json, "id", event.node);
  take(json, "path", event.path);
  take(json, "state", event.state);
  take(json, "cause", event.cause);
  take(json, "reason", event.reason);
  take(json, "by", event.by);
  return event;
}

std::string to_line(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n";
}

// As NAME=value strings, since an object of this type is searched from its start for each key.
Json environment_to_json(const Environment& environment) {
  Json json = Json::array();
  for (const auto& [name, value] : environment)
    json.push_back(escape_bytes(name).append("=").append(escape_bytes(value)));
  return json;
}

Result<Environment> environment_from_json(const Json& json) {
  Environment environment;
  if (!json.is_array() && !json.is_null()) return fail("expected a list of NAME=value strings");
  for (const Json& item : json) {
    const std::string entry = unescape_bytes(item.get_ref<const std::string&>());
    const std::size_t equals = entry.find('=');
    if (equals == 0 || equals == std::string::npos || entry.find('\0') != std::string::npos) {
      return fail("expected NAME=value, found " + quote(entry));
    }
    environment.insert_or_assign(entry.substr(0, equals), entry.substr(equals + 1));
  }
  return environment;
}

}  // namespace brood::control
