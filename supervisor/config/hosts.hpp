// The entries of `hosts`, and the `host` key that names one.
#pragma once

#include "config/draft.hpp"
#include "config/keys.hpp"
#include "config/plugins.hpp"

namespace brood::config {

// One that is wrong is still among them, so that naming it is no second error.
std::vector<Host> read_hosts(std::span<const PluginEntry> entries,
                             std::span<const PluginUse> plugins, Diagnostics& diagnostics);

Result<Host> find_host(std::span<const Host> hosts, std::string_view name);

// The settings of a host, as the plugin declares them. Empty if it reaches none.
std::string host_schema_of(const PluginUse& plugin);

Keys<Draft> host_key();

// As a definition has them.
std::string pack_hosts(std::span<const Host> hosts);
std::vector<Host> unpack_hosts(const ValuePtr& packed);

}  // namespace brood::config
