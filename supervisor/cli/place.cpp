#include "cli/place.hpp"

#include <nlohmann/json.hpp>
#include <thread>

#include "cli/print.hpp"
#include "config/env_check.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::cli {
namespace {

constexpr const char* default_file = "brood.yaml";
constexpr const char* local_state_folder = ".brood";

using os::variable;

Result<std::string> users_own_folder() {
  if (const std::string home = variable("XDG_STATE_HOME"); home.starts_with('/'))
    return home + "/brood";
  if (const std::string home = variable("HOME"); home.starts_with('/'))
    return home + "/.local/state/brood";
  return fail("there is nowhere to keep records: set HOME or XDG_STATE_HOME, or give --state-dir");
}

Result<std::string> choose_state_folder(const Options& options) {
  if (!options.state_dir.empty()) return options.state_dir;
  if (options.system) return os::system_state_folder;
  if (options.own) return users_own_folder();
  if (std::string named = variable("BROOD_STATE_DIR"); !named.empty()) return named;
  if (is_users_own_folder(options)) return users_own_folder();
  const std::string file = config_path(options);
  std::string beside =
      os::resolve(os::is_folder(file) ? file : os::parent_of(file), local_state_folder);
  if (os::exists(file) || os::exists(beside)) return beside;
  return os::system_failure("cannot find", file, ENOENT);
}

}  // namespace

std::string config_path(const Options& options) {
  if (!options.config.empty()) return options.config;
  if (options.own) {
    const std::string home = variable("XDG_CONFIG_HOME");
    return (home.starts_with('/') ? home : variable("HOME") + "/.config") + "/brood";
  }
  return options.system ? os::system_config_folder : default_file;
}

namespace {

template <typename Load>
Result<config::Config> load_with(const Options& options, const config::Diagnostics& diagnostics,
                                 Load load) {
  if (options.config.empty() && !options.system && !options.own && !os::exists(default_file)) {
    return fail(os::exists("brood.yml")
                    ? "there is no brood.yaml here; rename brood.yml, or name it with -c"
                    : "there is no brood.yaml here; `brood init` writes one, and -c names another");
  }
  if (auto config = load(config_path(options))) return std::move(*config);
  print_error(diagnostics.render(false));
  return fail("");
}

}  // namespace

Result<config::Config> load_config(const Options& options, config::Diagnostics& diagnostics) {
  return load_with(options, diagnostics, [&](const std::string& path) {
    return config::load_config(path, diagnostics, options.system);
  });
}

Result<config::Config> load_whole_config(const Options& options, config::Diagnostics& diagnostics) {
  return load_with(options, diagnostics, [&](const std::string& path) {
    return config::load_and_check(path, base_environment(options), diagnostics);
  });
}

std::string describe_contents(const config::Config& config) {
  const std::string jobs = counted(config.jobs.size(), "job");
  return config.services.empty() ? jobs
                                 : counted(config.services.size(), "service") + " and " + jobs;
}

Result<control::Client> connect_to_supervisor(const Options& options) {
  const auto folder = find_state_folder(options);
  auto client =
      folder.and_then([](const os::StateFolder& found) { return control::Client::connect(found); });
  if (client && *client) return std::move(**client);
  if (is_users_own_folder(options))
    return fail(
        "there is no brood.yaml here; name the supervisor's file with -c, or give --system");
  if (!client) return fail(client.error());
  return fail("no supervisor is running for " + folder->path() + "; `brood up" +
              (options.system ? " --system" : "") + "` starts one");
}

Result<control::Json> ask_supervisor(const Options& options, const control::Json& request) {
  return connect_to_supervisor(options).and_then(
      [&](control::Client client) { return client.ask(request); });
}

bool is_users_own_folder(const Options& options) {
  return !options.system && !options.own && options.state_dir.empty() &&
         variable("BROOD_STATE_DIR").empty() && options.config.empty() &&
         !os::exists(default_file) && !os::exists(local_state_folder);
}

Result<os::StateFolder> find_state_folder(const Options& options) {
  const auto path = choose_state_folder(options);
  if (!path) return fail(path.error());
  if (path->starts_with('/')) return os::StateFolder(*path);
  const auto here = os::current_folder();
  if (!here) return fail(here.error());
  return os::StateFolder(os::resolve(*here, *path));
}

Result<os::StateFolder> find_records_folder(const Options& options) {
  if (!is_users_own_folder(options)) return find_state_folder(options);
  if (os::exists(os::system_state_folder)) {
    complain(
        "no brood.yaml here; reading --system (--user reads the records of your own `brood run -- "
        "CMD`)");
    return os::StateFolder(os::system_state_folder);
  }
  auto folder = find_state_folder(options);
  if (folder) complain("no brood.yaml here; reading " + folder->path());
  return folder;
}

Environment base_environment(const Options& options) {
  return options.system ? config::clean_environment() : unpack_environment(os::own_environment());
}

std::vector<PluginUse> named_plugins(const Options& options) {
  config::Diagnostics unwanted;
  return config::load_config(config_path(options), unwanted).value_or(config::Config{}).plugins;
}

bool is_inside_task_of(const os::StateFolder& folder) {
  if (os::variable("BROOD_ID").empty()) return false;
  const std::string own = os::variable("BROOD_STATE_DIR");
  return !own.empty() &&
         os::real_path(own).value_or(own) == os::real_path(folder.path()).value_or(folder.path());
}

Result<control::Client> get_supervisor(const os::StateFolder& folder) {
  for (bool has_told = false; is_inside_task_of(folder); has_told = true) {
    auto client = control::Client::connect(folder);
    if (!client) return fail(client.error());
    if (*client) return std::move(**client);
    if (!os::exists(folder.path())) return fail("the state folder " + folder.path() + " has gone");
    if (!has_told) complain("no supervisor is running; waiting for the next one");
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
  }
  return folder.prepare().and_then(control::Client::connect_or_start);
}

}  // namespace brood::cli
