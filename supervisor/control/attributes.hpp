// What `brood get` finds in a node's JSON.
#pragma once

#include "control/json.hpp"

namespace brood::control {

// The user's own attributes cannot have these names. The list never grows: an attribute of the
// user's comes before any field that is added later.
bool is_built_in_attribute(std::string_view key);

// It takes `show` to know it, and not only the node's record.
bool takes_a_query(std::string_view key);

// `key` is a field, with dots for those within it, or one of the user's own.
Result<Json> find_attribute(const Json& node, const std::string& key);

// With a newline. Text is as it is, and null is nothing.
std::string attribute_as_text(const Json& value);

}  // namespace brood::control
