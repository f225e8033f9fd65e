// The JSON Schema of the configuration file, for editors.
#pragma once

#include <span>
#include <string>

#include "model/plugin.hpp"

namespace brood::config {

// With the shipped plugins, and these.
std::string json_schema(std::span<const PluginUse> plugins = {});

}  // namespace brood::config
