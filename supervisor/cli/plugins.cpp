// brood plugins, and the commands that plugins add
#include "config/plugins.hpp"

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/style.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::cli {
namespace {

using control::Json;

// Plugins run under a supervisor, so one is started if there is none and it would be ours.
Result<Json> ask_with_plugins(const Options& options, Json request) {
  const auto folder = find_state_folder(options);
  if (!folder) return fail(folder.error());
  const bool may_start_one = !options.system && folder->is_ours() && os::exists(folder->path());
  auto client = may_start_one ? get_supervisor(*folder) : connect_to_supervisor(options);
  if (!client) return fail(client.error());
  if (client->greeting().config.empty()) {
    for (const PluginUse& plugin : named_plugins(options))
      request["plugins"].push_back(config::pack_plugin(plugin));
  }
  auto answer = client->ask(std::move(request));
  client->leave();
  return answer;
}

Json describe_unloaded(const PluginUse& plugin, const Result<os::StateFolder>& folder) {
  const std::string note = folder ? os::read_small_file(folder->quarantine_of(plugin.name)) : "";
  return {{"name", plugin.name},
          {"version", Json::parse(plugin.manifest).value("version", "")},
          {"health", note.empty() ? "available" : "quarantined"},
          {"reason", note.substr(0, note.find('\n'))},
          {"path", config::file_of(plugin)},
          {"pid", Json()},
          {"unread_events", Json()}};
}

Result<int> list_plugins(const Options& options) {
  const auto answer = ask_supervisor(options, {{"request", "plugins"}});
  Json plugins = answer ? answer->at("plugins") : Json::array();
  for (const PluginUse& plugin : config::with_shipped(named_plugins(options))) {
    if (std::ranges::none_of(plugins,
                             [&](const Json& loaded) { return loaded["name"] == plugin.name; }))
      plugins.push_back(describe_unloaded(plugin, find_state_folder(options)));
  }
  if (options.json) {
    print(control::to_line(plugins));
    return 0;
  }
  std::vector<Row> rows{{heading("PLUGIN"), heading("VERSION"), heading("HEALTH"), {}}};
  for (const Json& plugin : plugins) {
    const auto text = [&](const char* key) { return plugin[key].get<std::string>(); };
    const Colour good = text("health") == "running" ? Colour::green : Colour::faint;
    rows.push_back({{text("name")},
                    {text("version")},
                    {text("health"), text("reason").empty() ? good : Colour::red},
                    {text("reason")}});
  }
  print(as_text(lay_out(rows, Style(STDOUT_FILENO))));
  return 0;
}

}  // namespace

Result<int> plugins_command(const Options& options) {
  if (options.targets.empty()) return list_plugins(options);
  if (options.targets.size() != 2 || options.targets[0] != "release")
    return refuse_usage("expected: brood plugins [release NAME]");
  return ask_with_plugins(options, {{"request", "release_plugin"}, {"plugin", options.targets[1]}})
      .map([](const Json& /*answer*/) { return 0; });
}

std::optional<Invocation> as_plugin_command(std::vector<std::string> arguments, bool is_built_in) {
  Options options;
  for (auto word = arguments.begin(); word != arguments.end(); ++word) {
    const bool has_next = word + 1 != arguments.end();
    if ((*word == "-c" || *word == "--config") && has_next) {
      options.config = *++word;
    } else if (*word == "--state-dir" && has_next) {
      options.state_dir = *++word;
    } else if (*word == "--system" || *word == "--user") {
      (*word == "--user" ? options.own : options.system) = true;
    } else {
      options.targets.push_back(*word);
    }
  }
  if (options.targets.empty()) return std::nullopt;
  options.verb = options.targets.front();
  options.targets.erase(options.targets.begin());
  auto command = config::find_command(config::shipped_plugins(), options.verb, options.targets);
  if (!command)
    command = config::find_command(named_plugins(options), options.verb, options.targets);
  // Where there is no file to tell, as inside a task, only the supervisor knows.
  const bool may_be_one =
      !is_built_in && !os::variable("BROOD_ID").empty() && !options.verb.starts_with('-');
  if (!command && !may_be_one) return std::nullopt;
  if (command && (std::ranges::count(options.targets, "--help") > 0 ||
                  std::ranges::count(options.targets, "-h") > 0)) {
    print(command->summary + "\n\nUsage:\n" + command->usage + "\n");
    return Invocation{};
  }
  return Invocation{options, plugin_command, exit_status::failure};
}

Result<int> plugin_command(const Options& options) {
  Json request{{"request", "command"},
               {"name", options.verb},
               {"args", options.targets},
               {"dir", os::current_folder().value_or("/")}};
  if (const auto task = parse_integer<std::uint64_t>(os::variable("BROOD_ID")))
    request["from"] = *task;
  const auto answer = ask_with_plugins(options, std::move(request));
  if (!answer) return fail(answer.error());
  print(answer->value("stdout", ""));
  print_error(answer->value("stderr", ""));
  return answer->value("status", 0);
}

}  // namespace brood::cli
