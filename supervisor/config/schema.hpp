// The JSON Schema of the configuration file, for editors.
#pragma once

#include <string>

namespace brood::config {

std::string json_schema();

}  // namespace brood::config
