// Reads a plugin's keys and settings by the schema that it declares; docs/plugins.md has its terms.
#pragma once

#include <nlohmann/json_fwd.hpp>

#include "config/draft.hpp"
#include "config/keys.hpp"

namespace brood::config {

// As JSON, with durations in seconds, sizes in bytes and paths absolute.
std::string read_by_schema(Reader& reader, const Value& value, const std::string& schema);

// The same schema as editors need it.
nlohmann::ordered_json to_json_schema(const nlohmann::ordered_json& declared);

enum class KeyPlace { defaults, job, service, step };

// Reads the plugins' keys in the map, and returns it without them.
ValuePtr take_plugin_keys(Reader& reader, const Value& map, KeyPlace place, Draft& draft);

}  // namespace brood::config
