// A Value as JSON, which is how a definition is stored and sent. Scalars are strings, escaped with
// `escape_bytes`, and a map keeps its order.
#pragma once

#include <string>
#include <string_view>

#include "config/value.hpp"

namespace brood::config {

std::string to_json_text(const Value& value);

// Null unless `text` is such JSON, within the limits that a file has.
ValuePtr from_json_text(std::string_view text);

}  // namespace brood::config
