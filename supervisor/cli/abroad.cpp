// brood --host, and what a Brood on another host asks of this one.
#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "config/hosts.hpp"
#include "keeper/protocol.hpp"
#include "os/spawn.hpp"

namespace brood::cli {
namespace {

using Words = std::vector<std::string>;

constexpr const char* encoded_command = "__words";

// A far shell reads the command line, and shells differ in how they quote.
std::string to_plain_word(std::string_view word) {
  std::string plain = "x";
  for (const char byte : word) plain += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return plain;
}

std::string from_plain_word(std::string_view plain) {
  std::string word;
  for (std::size_t at = 1; at + 1 < plain.size(); at += 2)
    word += static_cast<char>(parse_integer<unsigned>(plain.substr(at, 2), 16).value_or('?'));
  return word;
}

Failure become(const Words& argv) {
  ::execvp(argv.front().c_str(), os::c_strings(argv).data());
  return os::system_failure("cannot run", argv.front());
}

Result<int> far_keeper_command(const Options& /*options*/) {
  const auto program = os::helper_program(keeper::program_name);
  return program ? become({*program, keeper::far_flag}) : fail(program.error());
}

Result<int> host_command(const Options& options) {
  config::Diagnostics diagnostics;
  const auto config = load_config(options, diagnostics);
  const auto host = config ? config::find_host(config->hosts, options.name) : fail(config.error());
  if (!host) return fail(host.error());
  const std::vector<PluginUse> plugins = config::with_shipped(config->plugins);
  const auto answer =
      config::ask_for_route(*config::find_plugin(plugins, host->plugin), *host,
                            ::isatty(STDIN_FILENO) != 0 && ::isatty(STDOUT_FILENO) != 0);
  if (!answer) return fail(answer.error());
  const control::Json route = control::Json::parse(*answer);
  Words argv = route.value("connect", Words());
  if (argv.empty()) return fail(route.value("refuse", "commands cannot be run on " + host->name));
  argv.emplace_back(encoded_command);
  for (const std::string& word : options.targets) argv.push_back(to_plain_word(word));
  return become(argv);
}

}  // namespace

std::optional<Invocation> as_command_between_hosts(const Words& arguments) {
  if (arguments == Words{keeper::far_command})
    return Invocation{{}, far_keeper_command, exit_status::brood_failed};
  if (!arguments.empty() && arguments.front() == encoded_command) {
    Words words(arguments.size() - 1);
    std::transform(arguments.begin() + 1, arguments.end(), words.begin(), from_plain_word);
    return parse_arguments(std::move(words));
  }
  // What comes before it says where the host is declared; all that follows is for the host.
  Options options;
  auto word = arguments.begin();
  for (; arguments.end() - word > 1; ++word) {
    if (*word == "-c" || *word == "--config") {
      options.config = *++word;
    } else if (*word == "--system" || *word == "--user") {
      (*word == "--user" ? options.own : options.system) = true;
    } else {
      break;
    }
  }
  if (word == arguments.end() || word->substr(0, word->find('=')) != "--host") return std::nullopt;
  if (const std::size_t equals = word->find('='); equals != std::string::npos) {
    options.name = word->substr(equals + 1);
  } else if (word + 1 != arguments.end()) {
    options.name = *++word;
  }
  options.targets.assign(word + 1, arguments.end());
  if (!options.targets.empty()) return Invocation{options, host_command, exit_status::brood_failed};
  complain("expected: brood --host NAME COMMAND");
  return Invocation{.options = {}, .status = exit_status::usage};
}

}  // namespace brood::cli
