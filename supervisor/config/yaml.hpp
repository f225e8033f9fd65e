// From the bytes of a YAML file to a Value.
#pragma once

#include <string>
#include <string_view>

#include "config/diagnostics.hpp"

namespace brood::config {

// Null if the text could not be read to its end. An empty file gives a value of kind `nothing`.
ValuePtr parse_yaml(std::string name, std::string_view bytes, Diagnostics& diagnostics);

}  // namespace brood::config
