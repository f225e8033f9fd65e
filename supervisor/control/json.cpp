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
  return json;
}

Json put_processes(const std::vector<Process>& processes) {
  Json json = Json::array();
  for (const Process& process : processes)
    json.push_back({{"pid", process.pid}, {"name", process.name}});
  return json;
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

void take_usage(const Json& json, NodeView& node) {
  Usage& usage = node.usage;
  usage.cpu =
      std::chrono::round<Duration>(std::chrono::duration<double>(json.value("cpu_seconds", 0.0)));
  take(json, "max_rss_bytes", usage.max_rss_bytes);
  take(json, "read_bytes", usage.read_bytes);
  take(json, "write_bytes", usage.write_bytes);
  take(json, "lost_log_bytes", usage.lost_log_bytes);
  node.logged = take(json, "lines", usage.lines);
}

}  // namespace

Json to_json(const NodeView& node) {
  Json json;
  json["id"] = node.id == NodeId{} ? Json() : Json(node.id);  // A service that has never run.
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
  take_usage(json.at("usage"), node);
  take(json, "kind", node.kind);
  take(json, "parent", node.parent);
  take(json, "item", node.item);
  take(json, "log", node.log);
  take(json, "failed_path", node.failed_path);
  take(json, "planned_steps", node.planned_steps);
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
  return json;
}

Json to_json(const Event& event) {
  Json json;
  json["sequence"] = event.sequence;
  json["time"] = put(event.time);
  json["event"] = put(event.kind);
  json["job"] = event.job;
  json["id"] = event.node;
  json["path"] = event.path;
  json["state"] = put(event.state);
  json["cause"] = put(event.cause);
  json["reason"] = event.reason;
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
