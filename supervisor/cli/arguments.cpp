// From the command line to what is to be done, or to the help, or to what is wrong with it.
#include <algorithm>

#include "cli/commands.hpp"
#include "cli/print.hpp"
#include "cli/vocabulary.hpp"
#include "config/plugins.hpp"
#include "model/outcome.hpp"

namespace brood::cli {
namespace {

void mention_plugins(Grammar& grammar) {
  grammar.begin_group("From plugins");
  for (const config::PluginCommand& command : config::commands_of(config::shipped_plugins())) {
    if (command.flag.empty()) grammar.mention(command.name, command.summary, command.usage);
  }
}

// Help and mistakes need the whole grammar.
std::optional<Invocation> parse_quickly(const std::vector<std::string>& arguments) {
  if (arguments.empty()) return std::nullopt;
  Grammar grammar(arguments.front());
  add_commands(grammar);
  return grammar.parse(arguments).invocation;
}

Invocation refuse(const Grammar& grammar, const Grammar::Parsed& parsed) {
  complain(parsed.mistake);
  print_error("Try 'brood " + parsed.command + (parsed.command.empty() ? "" : " ") + "--help'.\n");
  return {.options = {},
          .status = grammar.gives_outcome(parsed.command) ? exit_status::brood_failed
                                                          : exit_status::usage};
}

}  // namespace

Invocation parse_arguments(std::vector<std::string> arguments) {
  // For the shells and the build, and so not in the help.
  if (!arguments.empty() &&
      (arguments.front() == "__complete" || arguments.front() == "__manual")) {
    Options options;
    options.targets.assign(arguments.begin() + 1, arguments.end());
    return {options, arguments.front() == "__manual" ? manual_command : complete_command,
            exit_status::failure};
  }
  if (auto invocation = as_command_between_hosts(arguments)) return std::move(*invocation);
  if (!arguments.empty() && arguments.front() == "help") {
    arguments.erase(arguments.begin());
    arguments.emplace_back("--help");
  }
  if (auto invocation = parse_quickly(arguments)) return std::move(*invocation);
  Grammar grammar;
  add_commands(grammar);
  if (arguments.empty()) {
    mention_plugins(grammar);
    print_error(grammar.help());
    return {.options = {}, .status = exit_status::usage};
  }
  Grammar::Parsed parsed = grammar.parse(arguments);
  if (parsed.invocation) return std::move(*parsed.invocation);
  const bool wants_help = parsed.mistake.empty();
  arguments.erase(std::ranges::find(arguments, "--"), arguments.end());
  if (!wants_help || parsed.command.empty()) {
    if (auto added = as_plugin_command(arguments, wants_help || !parsed.command.empty()))
      return *added;
  }
  if (!wants_help) return refuse(grammar, parsed);
  if (parsed.command.empty()) mention_plugins(grammar);
  print(grammar.help());
  return {};
}

std::vector<CommandInfo> describe_commands() {
  Grammar grammar;
  add_commands(grammar);
  mention_plugins(grammar);
  return grammar.describe();
}

}  // namespace brood::cli
