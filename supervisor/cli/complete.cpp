// brood __complete WORD...: what the last word could be, one a line. The shells' scripts call this,
// and offer file names if it exits with 1.
#include <nlohmann/json.hpp>
#include <set>

#include "cli/commands.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/source.hpp"

namespace brood::cli {
namespace {

using Candidates = std::set<std::string>;

// What the words so far say about where to look.
Options options_in(std::span<const std::string> words) {
  Options options;
  for (std::size_t index = 0; index < words.size(); ++index) {
    const std::string& word = words[index];
    options.system = options.system || word == "--system";
    options.own = options.own || word == "--user";
    if (index + 1 == words.size()) break;
    if (word == "-c" || word == "--config") options.config = words[index + 1];
    if (word == "--state-dir") options.state_dir = words[index + 1];
  }
  return options;
}

void add_paths(const control::Json& node, Candidates& candidates) {
  candidates.insert(node.at("path").get<std::string>());
  for (const control::Json& below : node.at("offspring")) add_paths(below, candidates);
}

void add_targets(const Options& options, Candidates& candidates) {
  auto source = find_state_folder(options).and_then(
      [](const os::StateFolder& folder) { return Source::open(folder); });
  const auto live = source ? source->ask({{"request", "ps"}, {"count", 1}}) : fail("");
  for (const control::Json& node : live ? live->at("nodes") : control::Json::array())
    add_paths(node, candidates);
}

// `wanted` is how the help names the value.
Candidates values_for(const std::string& wanted, std::span<const std::string> words) {
  const Options options = options_in(words);
  config::Diagnostics unwanted;
  const config::Config config =
      config::load_config(config_path(options), unwanted).value_or(config::Config{});
  Candidates candidates;
  if (wanted == "OPERATION")
    candidates = {"cause", "reset", "pulse", "test", "wait", "post", "take", "remove", "list"};
  if (wanted == "CHANGE") candidates = {"enable", "disable", "priority"};
  if (wanted == "ACTION") candidates = {"hold", "release", "limit", "move", "force", "purge"};
  if (wanted == "ACTION" || wanted == "--queue") {
    for (const QueueRules& queue : config.queues) candidates.insert(queue.name);
  }
  const bool is_target = wanted == "TARGET" || wanted == "--of" || wanted == "--parent";
  for (const JobSpecPtr& spec : config.all()) {
    if (is_target || (wanted == "JOB" && !spec->is_service())) candidates.insert(spec->root->name);
    if (wanted != "--param" || std::ranges::count(words, spec->root->name) == 0) continue;
    for (const Param& param : spec->params) candidates.insert(param.name + "=");
  }
  if (is_target) add_targets(options, candidates);
  return candidates;
}

std::optional<Candidates> complete(std::span<const std::string> before, const std::string& typed) {
  const std::vector<CommandInfo> commands = describe_commands();
  if (std::ranges::count(before, "--") > 0) return std::nullopt;
  const auto named = std::ranges::find_first_of(commands, before, {}, &CommandInfo::name);
  std::vector<OptionInfo> options = commands.front().options;
  if (named != commands.end())
    options.insert(options.end(), named->options.begin(), named->options.end());

  Candidates candidates;
  for (const OptionInfo& option : options) {
    if (!before.empty() && option.is_flag() && !option.value.empty() &&
        std::ranges::count(option.names, before.back()) > 0) {
      if (option.value == "PATH" || option.value == "DIR") return std::nullopt;
      return values_for(option.names.back(), before);
    }
    if (option.is_flag() && typed.starts_with('-')) candidates.insert(option.names.back());
  }
  if (typed.starts_with('-')) return candidates;
  if (named == commands.end()) {
    for (const CommandInfo& command : std::span(commands).subspan(1))
      candidates.insert(command.name);
    return candidates;
  }
  const auto positional = std::ranges::find(options, false, &OptionInfo::is_flag);
  return positional != options.end() ? values_for(positional->names.front(), before) : candidates;
}

}  // namespace

Result<int> complete_command(const Options& options) {
  const std::span<const std::string> words = options.targets;
  const auto candidates =
      words.empty() ? std::nullopt : complete(words.first(words.size() - 1), words.back());
  if (!candidates) return 1;
  for (const std::string& candidate : *candidates) {
    if (candidate.starts_with(words.back())) print(candidate + "\n");
  }
  return 0;
}

}  // namespace brood::cli
