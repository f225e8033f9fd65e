#include "config/plugin_values.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/strings.hpp"

namespace brood::config {
namespace {

using Json = nlohmann::ordered_json;

Json convert(Reader& reader, const Value& value, const Json& schema, std::size_t depth);

template <typename T>
Json or_null(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

bool is_decimal(std::string_view text) {
  constexpr std::size_t most_digits = 9;
  const std::vector<std::string_view> parts = split(text, '.');
  return parts.size() <= 2 && std::ranges::all_of(parts, [](std::string_view part) {
           return !part.empty() && part.size() <= most_digits &&
                  std::ranges::all_of(part, is_digit);
         });
}

Json convert_text(Reader& reader, const Value& value, const Json& schema) {
  const std::string format = schema.value("format", "");
  if (format == "duration") return to_seconds(reader.positive_duration(value).value_or(Duration{}));
  if (format == "size") return or_null(reader.size(value));
  if (format == "signal") return or_null(reader.signal(value));
  if (format == "path") return or_null(reader.path(value));
  if (format == "command") return reader.command(value, {}).value_or(Command{}).argv;
  if (format == "decimal" && !is_decimal(value.text))
    reader.expected(value, "a decimal number such as 0.25, with up to nine digits on each side");
  if (!schema.contains("enum")) return or_null(reader.text(value));
  const auto choices = schema["enum"].get<std::vector<std::string>>();
  if (!value.is_scalar() || std::ranges::count(choices, value.text) == 0)
    reader.expected_one_of(value, std::vector<std::string_view>(choices.begin(), choices.end()));
  return value.text;
}

Json convert_map(Reader& reader, const Value& value, const Json& schema, std::size_t depth) {
  const Json properties = schema.value("properties", Json::object());
  std::vector<std::string_view> names;
  for (auto property = properties.begin(); property != properties.end(); ++property)
    names.emplace_back(property.key());
  Json map = Json::object();
  for (const Entry& entry :
       reader.entries(value, names.empty() ? "a map" : "a map with " + join(names, ", "))) {
    const Json type = properties.value(entry.key, schema.value("additionalProperties", Json()));
    if (type.is_object()) {
      map[entry.key] = convert(reader, *entry.value, type, depth + 1);
      continue;
    }
    const std::string advice = reader.suggest(entry.key, names);
    reader.error(
        entry.mark,
        "unknown key " + quote(entry.key) +
            (advice.empty() && !names.empty() ? "; expected one of " + join(names, ", ") : advice));
  }
  for (const std::string& name : schema.value("required", std::vector<std::string>())) {
    if (!map.contains(name)) reader.error(value.mark, "expected `" + name + "`");
  }
  return map;
}

Json convert(Reader& reader, const Value& value, const Json& schema, std::size_t depth) {
  if (depth > max_nesting) return {};
  if (schema.contains("anyOf")) {
    const Json& choices = schema["anyOf"];
    const auto fits = [&](const Json& choice) {
      return (choice.value("type", "") == "object") == value.is_map();
    };
    const auto chosen = std::find_if(choices.begin(), choices.end(), fits);
    return convert(reader, value, chosen != choices.end() ? *chosen : choices.at(0), depth + 1);
  }
  const std::string type = schema.value("type", "string");
  if (type == "object") return convert_map(reader, value, schema, depth);
  if (type == "boolean") return or_null(reader.boolean(value));
  if (type == "integer")
    return or_null(
        reader.integer(value, schema.value("minimum", 0U), schema.value("maximum", unlimited)));
  if (type != "array") return convert_text(reader, value, schema);
  Json list = Json::array();
  for (const Value* item : items_of(value))
    list.push_back(convert(reader, *item, schema.at("items"), depth + 1));
  return list;
}

// Maps are merged key by key, as `stop` and `log` are.
void set_value(std::vector<PluginValue>& values, const PluginKey& key, const std::string& json) {
  const auto earlier = std::ranges::find(values, key.name, &PluginValue::key);
  if (earlier == values.end()) return values.push_back({key.plugin, key.name, json});
  Json merged = Json::parse(earlier->json);
  const Json nearer = Json::parse(json);
  if (merged.is_object() && nearer.is_object()) {
    merged.update(nearer);
  } else {
    merged = nearer;
  }
  earlier->json = merged.dump();
}

}  // namespace

std::string read_by_schema(Reader& reader, const Value& value, const std::string& schema) {
  try {
    return convert(reader, value, Json::parse(schema), 0)
        .dump(-1, ' ', false, Json::error_handler_t::replace);
  } catch (const Json::exception& error) {
    reader.error(value.mark, std::string("its plugin declares this wrongly: ") + error.what());
    return "null";
  }
}

Json to_json_schema(const Json& declared) {
  Json schema = declared;
  const std::string type = declared.value("type", declared.contains("anyOf") ? "" : "string");
  if (type == "string" && !declared.contains("enum")) {
    const std::string format = declared.value("format", "");
    const bool is_known =
        format == "duration" || format == "size" || format == "signal" || format == "command";
    return {{"description", declared.value("description", "")},
            {"allOf", Json::array({{{"$ref", "#/definitions/" + (is_known ? format : "text")}}})}};
  }
  if (type == "array") {
    const Json item = to_json_schema(declared.at("items"));
    return {{"description", declared.value("description", "")},
            {"anyOf", Json::array({item, {{"type", "array"}, {"items", item}}})}};
  }
  for (const char* part : {"anyOf", "properties"}) {
    if (!schema.contains(part)) continue;
    for (Json& each : schema[part]) each = to_json_schema(each);
  }
  if (type != "object") return schema;
  schema["type"] = Json::array({"object", "null"});
  schema["additionalProperties"] = declared.contains("additionalProperties")
                                       ? to_json_schema(declared["additionalProperties"])
                                       : Json(false);
  return schema;
}

ValuePtr take_plugin_keys(Reader& reader, const Value& map, KeyPlace place, Draft& draft) {
  const std::span<const PluginKey> keys = reader.plugin_keys();
  const auto key_of = [&](const Entry& entry) {
    return std::ranges::find(keys, entry.key, &PluginKey::name);
  };
  if (std::ranges::all_of(map.entries,
                          [&](const Entry& entry) { return key_of(entry) == keys.end(); }))
    return nullptr;
  auto rest = std::make_shared<Value>(Value{.kind = map.kind, .mark = map.mark});
  for (const Entry& entry : map.entries) {
    const auto key = key_of(entry);
    if (key == keys.end()) {
      rest->entries.push_back(entry);
    } else if (key->scope == "job" && place != KeyPlace::job && place != KeyPlace::defaults) {
      reader.error(entry.mark, quote(entry.key) + " belongs on a job");
    } else if (key->scope == "task" &&
               (place == KeyPlace::defaults || map.find("steps") || map.find("wait"))) {
      reader.error(entry.mark, quote(entry.key) + " belongs beside `run`");
    } else if (key->scope == "node" && place == KeyPlace::defaults) {
      reader.error(entry.mark, quote(entry.key) + " belongs on a job, a service or a step");
    } else {
      set_value(
          key->scope == "inherited" ? draft.own_settings().plugin_values : draft.spec.plugin_values,
          *key, read_by_schema(reader, *entry.value, key->schema));
    }
  }
  return rest;
}

}  // namespace brood::config
