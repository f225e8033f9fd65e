#include "config/schema.hpp"

#include <nlohmann/json.hpp>

#include "config/hosts.hpp"
#include "config/node_keys.hpp"
#include "config/plugin_values.hpp"
#include "config/plugins.hpp"
#include "config/queue_keys.hpp"
#include "config/resource_keys.hpp"
#include "config/sources.hpp"

namespace brood::config {
namespace {

using Json = nlohmann::ordered_json;

// The types that the key tables name, other than the maps that have tables of their own.
// An editor's YAML reader turns unquoted scalars into numbers and booleans, so text allows those.
constexpr std::string_view value_types = R"json({
  "text": {"type": ["string", "number", "boolean"]},
  "texts": {"anyOf": [{"$ref": "#/definitions/text"},
                      {"type": "array", "items": {"$ref": "#/definitions/text"}}]},
  "optional_text": {"type": ["string", "number", "boolean", "null"]},
  "boolean": {"type": "boolean"},
  "count": {"type": "integer", "minimum": 0},
  "priority": {"type": "integer", "minimum": 0, "maximum": 99},
  "handler_priority": {"type": "integer", "minimum": 1, "maximum": 127},
  "code": {"type": "integer", "minimum": 0, "maximum": 255},
  "codes": {"anyOf": [{"$ref": "#/definitions/code"},
                      {"type": "array", "minItems": 1, "items": {"$ref": "#/definitions/code"}}]},
  "duration": {"type": ["string", "number"], "minimum": 0,
               "pattern": "^([0-9.]+|([0-9.]+ *(d|h|m|s|ms) *)+)$"},
  "size": {"type": ["string", "integer"], "minimum": 1,
           "pattern": "^[0-9.]+ *([KkMmGgTt][Ii]?)?[Bb]?$"},
  "signal": {"type": ["string", "integer"]},
  "command": {"anyOf": [{"$ref": "#/definitions/text"},
                        {"type": "array", "minItems": 1, "items": {"$ref": "#/definitions/text"}}]},
  "optional_command": {"anyOf": [{"$ref": "#/definitions/command"}, {"type": "null"}]},
  "parallel": {"type": ["boolean", "integer"], "minimum": 1},
  "env": {"type": ["object", "null"], "patternProperties": {"^x-": true},
          "additionalProperties": {"type": ["string", "number", "boolean", "null"]}},
  "one_step": {"anyOf": [{"$ref": "#/definitions/command"}, {"$ref": "#/definitions/step"}]},
  "steps": {"anyOf": [{"type": "array", "items": {"$ref": "#/definitions/one_step"}},
                      {"$ref": "#/definitions/text"}, {"$ref": "#/definitions/step"}]}
})json";

Json ref(std::string_view type) { return {{"$ref", "#/definitions/" + std::string(type)}}; }

Json either(Json one, Json other) {
  return {{"anyOf", Json::array({std::move(one), std::move(other)})}};
}

Json named_values(Json value) {
  return {{"type", Json::array({"object", "null"})},
          {"patternProperties", {{"^x-", true}}},
          {"additionalProperties", std::move(value)}};
}

Json object_of(const std::vector<KeyInfo>& keys, const std::vector<std::string>& exactly_one = {}) {
  Json schema = named_values(false);
  for (const KeyInfo& key : keys) {
    // Draft 7 ignores whatever stands beside a $ref.
    schema["properties"][std::string(key.name)] = {{"description", key.help},
                                                   {"allOf", Json::array({ref(key.type)})}};
  }
  for (const std::string& name : exactly_one) {
    schema["type"] = "object";
    schema["oneOf"].push_back({{"required", Json::array({name})}});
  }
  return schema;
}

void add_plugins(std::span<const PluginUse> plugins, Json& types) {
  Json& settings = types["plugins"] = named_values({{"type", Json::array({"object", "null"})}});
  for (const PluginUse& plugin : plugins) {
    Json& own = settings["properties"][plugin.name] = {
        {"description", Json::parse(plugin.manifest).value("description", "")}};
    own.update(to_json_schema(Json::parse(settings_schema_of(plugin))));
  }
  for (const PluginKey& key : keys_of(plugins)) {
    Json schema{{"description", ""}};
    schema.update(to_json_schema(Json::parse(key.schema)));
    schema.erase("scope");
    const auto add_to = [&](Json& map) { map["properties"][key.name] = schema; };
    add_to(types["jobs"]["additionalProperties"]["anyOf"].back());
    if (key.scope == "job" || key.scope == "inherited") add_to(types["defaults"]);
    if (key.scope == "job") continue;
    add_to(types["services"]["additionalProperties"]["anyOf"].back());
    add_to(types["step"]);
  }
}

Json hosts_of(std::span<const PluginUse> plugins) {
  Json host{{"type", "object"},
            {"minProperties", 1},
            {"patternProperties", {{"^x-", true}}},
            {"additionalProperties", false}};
  for (const PluginUse& plugin : plugins) {
    if (const std::string schema = host_schema_of(plugin); !schema.empty())
      host["properties"][plugin.name] = to_json_schema(Json::parse(schema));
  }
  return named_values(std::move(host));
}

template <NamedEnum Enum>
Json choice_of() {
  return {{"enum", enum_names(Enum{})}};
}

}  // namespace

std::string json_schema(std::span<const PluginUse> plugins) {
  const std::vector<std::string> works = {"run", "steps", "wait"};
  Json types = Json::parse(value_types);
  types["defaults"] = object_of(describe(defaults_keys()));
  types["jobs"] = named_values(either(ref("text"), object_of(describe(job_keys()), works)));
  types["services"] =
      named_values(either(ref("text"), object_of(describe(service_keys()), {"run"})));
  types["ready"] =
      object_of(describe(ready_keys()), {"notify", "tcp", "http", "run", "log", "file", "after"});
  types["health"] = object_of(describe(health_keys()), {"tcp", "http", "run", "watchdog"});
  types["watchdog"] = either(ref("duration"), ref("boolean"));
  types["max_restarts"] = either(ref("count"), object_of(describe(max_restarts_keys()), {"count"}));
  types["restart"] = choice_of<Restart>();
  types["start"] = choice_of<StartRule>();
  types["resume"] = choice_of<ResumeRule>();
  types["step"] = object_of(describe(step_keys()), works);
  types["stop"] = object_of(describe(stop_keys()));
  types["log"] = object_of(describe(log_keys()));
  types["backoff"] = object_of(describe(backoff_keys()));
  types["history"] = object_of(describe(history_keys()));
  types["stdin"] = object_of(describe(stdin_keys()), {"file", "text"});
  types["wait"] =
      either(ref("duration"), object_of(describe(wait_keys()), {"steps", "event", "file"}));
  types["handler"] = object_of(describe(handler_keys()), {"run", "steps"});
  types["handler"]["required"] = Json::array({"event"});
  types["handlers"] = either(ref("handler"), {{"type", "array"}, {"items", ref("handler")}});
  types["order"] = choice_of<HandlerOrder>();
  types["for_each"] = either(ref("texts"), object_of(describe(for_each_keys()), {"run"}));
  types["files"] =
      named_values(either(ref("text"), object_of(describe(text_file_keys()), {"text"})));
  types["params"] = named_values(object_of(describe(param_keys())));
  types["need"] = either(ref("text"), object_of(describe(unit_keys()), {"systemd"}));
  types["needs"] = either(ref("need"), {{"type", "array"}, {"items", ref("need")}});
  types["limits"] = object_of(describe(limit_keys()));
  types["demand"] = object_of(describe(demand_keys()));
  types["rlimits"] = object_of(describe(rlimit_keys()));
  types["rlimit"] = either(ref("text"), object_of(describe(soft_and_hard_keys())));
  types["class"] = choice_of<WorkClass>();
  types["queues"] = named_values(object_of(describe(queue_keys())));
  types["users"] = named_values(object_of(describe(user_keys())));
  types["schedule"] = either(ref("text"), object_of(describe(schedule_keys()), {"cron", "every"}));
  types["overlap"] = choice_of<Overlap>();
  types["param_type"] = choice_of<Param::Type>();
  types["offspring"] = choice_of<OffspringRule>();

  types["hosts"] = hosts_of(with_shipped(plugins));
  add_plugins(with_shipped(plugins), types);
  Json schema = {{"$schema", "http://json-schema.org/draft-07/schema#"},
                 {"title", "Brood configuration"}};
  schema.update(object_of(describe_top_level()));
  schema["definitions"] = std::move(types);
  return schema.dump(2) + "\n";
}

}  // namespace brood::config
