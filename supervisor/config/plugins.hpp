// Finding plugins, and what they declare. None of their code runs in this process.
#pragma once

#include <span>

#include "base/result.hpp"
#include "config/diagnostics.hpp"
#include "model/host.hpp"
#include "model/plugin.hpp"

namespace brood::config {

// With default settings. Each has its manifest beside it, so this is quick.
const std::vector<PluginUse>& shipped_plugins();
// As JSON text, for a supervisor that has not read the file.
std::string pack_plugin(const PluginUse& plugin);
Result<PluginUse> unpack_plugin(std::string_view text);

const PluginUse* find_plugin(std::span<const PluginUse> plugins, std::string_view name);
std::string file_of(const PluginUse& plugin);

// What its `route` hook answers for `brood --host`, which needs no supervisor.
Result<std::string> ask_for_route(const PluginUse& plugin, const Host& host, bool at_terminal);

// An entry of `plugins` or `hosts`, with the folder that its paths start from.
struct PluginEntry {
  Entry entry;
  std::string folder;
};
std::vector<PluginUse> read_plugins(std::span<const PluginEntry> entries, Diagnostics& diagnostics);

// The plugins that a file names, and the shipped ones that it does not.
std::vector<PluginUse> with_shipped(std::span<const PluginUse> named);
std::vector<PluginKey> keys_of(std::span<const PluginUse> plugins);

// Its own settings, and those that the host reads.
std::string settings_schema_of(const PluginUse& plugin);

struct PluginCommand {
  std::string plugin;
  std::string name;
  std::string flag;  // If set, it is only with this that the command is the plugin's.
  std::string summary;
  std::string usage;
};
std::vector<PluginCommand> commands_of(std::span<const PluginUse> plugins);
std::optional<PluginCommand> find_command(std::span<const PluginUse> plugins, std::string_view name,
                                          std::span<const std::string> args);

}  // namespace brood::config
