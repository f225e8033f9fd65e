#include "config/plugins.hpp"

#include <poll.h>
#include <sys/wait.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "config/node_keys.hpp"
#include "config/plugin_values.hpp"
#include "control/protocol.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"
#include "os/socket.hpp"
#include "os/spawn.hpp"

namespace brood::config {
namespace {

using Json = nlohmann::ordered_json;

// In a process of its own, since loading it runs its code.
Result<std::string> consult_plugin(const char* flag, const std::string& path,
                                   const std::string& input = {}) {
  constexpr Duration patience = std::chrono::seconds(10);
  const auto program = os::helper_program(control::plugin_program);
  auto sockets = program ? os::socket_pair() : fail(program.error());
  const auto pid = sockets ? os::spawn_detached({*program, flag, path, input},
                                                std::array{-1, sockets->far.get(), -1})
                           : fail(sockets.error());
  if (!pid) return fail(pid.error());
  const auto process = os::read_status(*pid);
  sockets->far.reset();
  std::string answer;
  std::vector<os::Fd> unwanted;
  pollfd readable{sockets->near.get(), POLLIN, 0};
  const MonoTime deadline = os::mono_now() + patience;
  while (::poll(&readable, 1, os::poll_timeout(deadline)) != 0 && answer.size() < max_file_bytes &&
         os::receive_some(readable.fd, answer, unwanted) != os::Received::closed) {
  }
  if (process) os::signal_process(*process, SIGKILL);
  ::waitpid(*pid, nullptr, 0);
  const Json json = Json::parse(answer, nullptr, false);
  if (!json.is_object())
    return fail(path + (os::mono_now() < deadline ? " crashed" : " hung") +
                " while it was being loaded");
  if (json.contains("error")) return fail(json["error"].get<std::string>());
  return std::string(trim(answer));
}

bool is_core_key(std::string_view name) {
  return has_key(job_keys(), name) || has_key(step_keys(), name) || has_key(service_keys(), name);
}

void note_reach(PluginUse& plugin) {
  const Json manifest = Json::parse(plugin.manifest);
  const auto has_hook = [&](const char* hook) {
    return std::ranges::count(manifest.at("hooks"), hook) > 0;
  };
  plugin.admits_all = has_hook("admit") && manifest.value("every_job", false);
  plugin.prepares_all = has_hook("prepare") && manifest.value("every_job", false);
}

// Throws if the manifest is malformed, so that nothing later need expect that.
Result<> read_settings(Reader& reader, const Entry& entry, std::span<const PluginUse> earlier,
                       PluginUse& plugin) {
  const Json manifest = Json::parse(plugin.manifest);
  if (manifest.at("name") != plugin.name)
    return fail("this plugin is named " + manifest["name"].dump());
  commands_of({&plugin, 1});
  std::vector<PluginUse> others = with_shipped(earlier);
  std::erase_if(others, [&](const PluginUse& other) { return other.name == plugin.name; });
  const std::vector<PluginKey> taken = keys_of(others);
  for (const PluginKey& key : keys_of({&plugin, 1})) {
    if (is_core_key(key.name) || std::ranges::count(taken, key.name, &PluginKey::name) > 0)
      return fail("its key " + quote(key.name) + " is taken already");
  }
  note_reach(plugin);
  plugin.settings = read_by_schema(reader, *entry.value, settings_schema_of(plugin));
  return {};
}

Result<PluginUse> read_plugin(Reader& reader, const Entry& entry,
                              std::span<const PluginUse> earlier) {
  if (find_plugin(earlier, entry.key) != nullptr) return fail("this plugin is named twice");
  PluginUse plugin{entry.key};
  if (const ValuePtr path = entry.value->find("path")) {
    plugin.path = reader.path(*path).value_or("");
    auto manifest = consult_plugin(control::describe_flag, plugin.path);
    if (!manifest) return fail(manifest.error());
    plugin.manifest = std::move(*manifest);
  } else if (const PluginUse* shipped = find_plugin(shipped_plugins(), entry.key)) {
    plugin = *shipped;
  } else {
    std::vector<std::string_view> names;
    for (const PluginUse& known : shipped_plugins()) names.emplace_back(known.name);
    const std::string advice = did_you_mean(entry.key, names);
    return fail("no plugin is named " + quote(entry.key) +
                (advice.empty() ? "; one of your own needs a `path`" : advice));
  }
  try {
    return read_settings(reader, entry, earlier, plugin).map([&] { return plugin; });
  } catch (const Json::exception& error) {
    return fail(std::string("its declarations are malformed: ") + error.what());
  }
}

}  // namespace

const std::vector<PluginUse>& shipped_plugins() {
  static const std::vector<PluginUse> plugins = [] {
    constexpr std::string_view suffix = ".json";
    const std::string folder = os::shipped_plugins_folder();
    std::vector<PluginUse> found;
    for (const std::string& file : os::list_folder(folder)) {
      if (file.ends_with(suffix))
        found.push_back(
            {.name = file.substr(0, file.size() - suffix.size()),
             .manifest = std::string(trim(os::read_small_file(os::resolve(folder, file))))});
    }
    std::ranges::sort(found, {}, &PluginUse::name);
    return found;
  }();
  return plugins;
}

std::string pack_plugin(const PluginUse& plugin) {
  return Json{{"name", plugin.name},
              {"path", escape_bytes(plugin.path)},
              {"settings", plugin.settings},
              {"manifest", plugin.manifest}}
      .dump();
}

Result<PluginUse> unpack_plugin(std::string_view text) try {
  const Json json = Json::parse(text);
  const auto field = [&](const char* key) { return json.at(key).get<std::string>(); };
  PluginUse plugin{field("name"), unescape_bytes(field("path")), field("settings"),
                   field("manifest")};
  note_reach(plugin);
  return plugin;
} catch (const Json::exception& error) {
  return fail(std::string("a plugin is described wrongly: ") + error.what());
}

std::string file_of(const PluginUse& plugin) {
  return plugin.path.empty() ? os::shipped_plugins_folder() + "/" + plugin.name + ".so"
                             : plugin.path;
}

Result<std::string> ask_for_route(const PluginUse& plugin, const Host& host, bool at_terminal) {
  const Json input{
      {"host", host.name}, {"settings", Json::parse(host.settings)}, {"terminal", at_terminal}};
  return consult_plugin(control::route_flag, file_of(plugin),
                        Json::array({plugin.settings, input}).dump());
}

const PluginUse* find_plugin(std::span<const PluginUse> plugins, std::string_view name) {
  const auto found = std::ranges::find(plugins, name, &PluginUse::name);
  return found != plugins.end() ? &*found : nullptr;
}

std::vector<PluginUse> read_plugins(std::span<const PluginEntry> entries,
                                    Diagnostics& diagnostics) {
  std::vector<PluginUse> plugins;
  for (const auto& [entry, folder] : entries) {
    RuleMarks unused;
    Reader reader(diagnostics, folder, unused);
    if (!reader.check_name(entry.key, entry.mark)) continue;
    if (auto plugin = read_plugin(reader, entry, plugins)) {
      plugins.push_back(std::move(*plugin));
    } else {
      reader.error(entry.mark, plugin.error().message);
    }
  }
  return plugins;
}

std::vector<PluginUse> with_shipped(std::span<const PluginUse> named) {
  std::vector<PluginUse> all(named.begin(), named.end());
  std::ranges::copy_if(shipped_plugins(), std::back_inserter(all), [&](const PluginUse& shipped) {
    return find_plugin(named, shipped.name) == nullptr;
  });
  return all;
}

std::vector<PluginKey> keys_of(std::span<const PluginUse> plugins) {
  std::vector<PluginKey> keys;
  for (const PluginUse& plugin : plugins) {
    const Json declared = Json::parse(plugin.manifest).value("keys", Json::object());
    for (const auto& key : declared.items())
      keys.push_back(
          {plugin.name, key.key(), key.value().value("scope", "node"), key.value().dump()});
  }
  return keys;
}

std::string settings_schema_of(const PluginUse& plugin) {
  Json properties = Json::parse(plugin.manifest).value("settings", Json::object());
  properties["path"] = {{"format", "path"},
                        {"description", "The shared object of a plugin of your own."}};
  properties["deadline"] = {{"format", "duration"},
                            {"description", "How long it may take over a job or an attempt."}};
  return Json{{"type", "object"}, {"properties", std::move(properties)}}.dump();
}

std::vector<PluginCommand> commands_of(std::span<const PluginUse> plugins) {
  std::vector<PluginCommand> commands;
  for (const PluginUse& plugin : plugins) {
    for (const Json& command : Json::parse(plugin.manifest).value("commands", Json::array())) {
      commands.push_back({plugin.name, command.at("name").get<std::string>(),
                          command.value("flag", ""), command.value("summary", ""),
                          command.value("usage", "")});
    }
  }
  return commands;
}

std::optional<PluginCommand> find_command(std::span<const PluginUse> plugins, std::string_view name,
                                          std::span<const std::string> args) {
  for (const PluginCommand& command : commands_of(plugins)) {
    const auto is_flag = [&](const std::string& word) {
      return word.substr(0, word.find('=')) == command.flag;
    };
    if (command.name == name && (command.flag.empty() || std::ranges::any_of(args, is_flag)))
      return command;
  }
  return std::nullopt;
}

}  // namespace brood::config
