#include "cli/grammar.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>

#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "model/outcome.hpp"

namespace brood::cli {
namespace {

// CLI11 would split a word such as [1,2] at its commas. No argument can have a NUL of its own.
void shield(std::string& word) {
  if (word.starts_with('[')) word.insert(0, 1, '\0');
}

std::string unshield(const std::string& word) {
  return word.starts_with('\0') ? word.substr(1) : word;
}

void add_place(Syntax command) {
  command.text("-c,--config", &Options::config,
               "The file, or a folder of them (default: brood.yaml)", "PATH");
  command.text("--state-dir", &Options::state_dir,
               "Where records and logs are kept (default: .brood beside the file)", "DIR");
  command.flag("--system", &Options::system, "The supervisor that all users share");
  command.flag("--user", &Options::own, "Your own: ~/.config/brood and ~/.local/state/brood")
      .excludes("--system");
}

}  // namespace

void Argument::required() {
  if (option_ != nullptr) option_->required();
}

void Argument::excludes(const char* other) {
  if (option_ != nullptr) option_->excludes(other);
}

Argument Syntax::flag(const char* names, bool Options::*member, const char* help) {
  if (command_ == nullptr) return Argument(nullptr);
  return Argument(command_->add_flag(names, options_.*member, help));
}

Argument Syntax::text(const char* names, std::string Options::*member, const char* help,
                      const char* type) {
  if (command_ == nullptr) return Argument(nullptr);
  return Argument(
      command_->add_option(names, options_.*member, help)->type_name(type)->transform(unshield));
}

Argument Syntax::list(const char* names, std::vector<std::string> Options::*member,
                      const char* help, const char* type) {
  if (command_ == nullptr) return Argument(nullptr);
  CLI::Option* option = command_->add_option(names, options_.*member, help)->type_name(type);
  return Argument(option->allow_extra_args(option->get_positional())->transform(unshield));
}

Argument Syntax::parsed(const char* names, const Take& take, const char* help, const char* type) {
  if (command_ == nullptr) return Argument(nullptr);
  const auto check = [take,
                      name = std::string(split(names, ',').front())](const std::string& text) {
    if (const auto taken = take(text); !taken)
      throw CLI::ValidationError(name, taken.error().message + ", found " + quote(text));
  };
  return Argument(command_->add_option_function<std::string>(names, check, help)
                      ->type_name(type)
                      ->transform(unshield));
}

Syntax& Syntax::json() {
  flag("--json", &Options::json, "Print JSON");
  return *this;
}

Argument Syntax::target() {
  return text("TARGET", &Options::target, "A number, or a path in the latest run");
}

void Syntax::timeout(const char* names, const char* help) {
  const auto take = [&timeout = options_.timeout](const std::string& text) {
    timeout = parse_duration(text);
    return timeout ? Result<>() : fail("expected a duration such as 90s");
  };
  parsed(names, take, help, "TIME");
}

void Syntax::count(const char* help) {
  const auto take = [&count = options_.count](const std::string& text) {
    count = parse_integer<std::int64_t>(text);
    return count >= 0 ? Result<>() : fail("expected a count");
  };
  parsed("-n", take, help, "N");
}

Grammar::Grammar(std::string only)
    : app_(std::make_unique<CLI::App>(
          "Brood runs services and jobs as families, in which nothing outlives its parent.",
          "brood")),
      only_(std::move(only)) {
  app_->set_version_flag("--version", "brood " BROOD_VERSION);
  app_->require_subcommand(1);
  app_->get_formatter()->label("SUBCOMMAND", "COMMAND");
  app_->get_formatter()->column_width(28);
  add_place({app_.get(), options_});
  app_->footer(
      "Examples:\n"
      "  brood init && brood run      write a starter file and run it\n"
      "  brood run -- make -j8        run one command, and leave nothing of it behind\n"
      "  brood up -d && brood ps      start the services, and look at them\n"
      "  brood --host build2 ps       any command, on one of `hosts`\n"
      "  brood COMMAND --help         more about a command");
}

Grammar::~Grammar() = default;

Syntax Grammar::add(const char* name, Entry entry, const char* summary, const char* examples) {
  if (!only_.empty() && only_ != name) return {nullptr, options_};
  entries_[name] = entry;
  CLI::App& command = *app_->add_subcommand(name, summary);
  command.group(group_)->footer(std::string("Examples:\n") + examples);
  add_place({&command, options_});
  return {&command, options_};
}

void Grammar::mention(const std::string& name, const std::string& summary,
                      const std::string& usage) {
  app_->add_subcommand(name, summary)->group(group_)->footer("Usage:\n" + usage);
}

Grammar::Parsed Grammar::parse(std::vector<std::string> arguments) {
  if (const auto dashes = std::ranges::find(arguments, "--"); dashes != arguments.end()) {
    options_.command.emplace(dashes + 1, arguments.end());
    arguments.erase(dashes, arguments.end());
  }
  std::ranges::for_each(arguments, shield);
  const auto chosen = [this] {
    return app_->get_subcommands().empty() ? "" : app_->get_subcommands().front()->get_name();
  };
  try {
    app_->parse(std::vector<std::string>(arguments.rbegin(), arguments.rend()));
  } catch (const CLI::Success& done) {
    wants_version_ = done.get_name() == "CallForVersion";
    return {.command = chosen()};
  } catch (const CLI::ParseError& error) {
    return {.command = chosen(),
            .mistake = chosen().empty()
                           ? explain_missing_command(arguments.empty() ? "-" : arguments.front())
                           : explain(error.what())};
  }
  options_.verb = chosen();
  const Entry& entry = entries_.at(options_.verb);
  if (options_.command && !entry.takes_command)
    return {.command = chosen(), .mistake = "this command takes nothing after --"};
  const int status =
      entry.gives_outcome || options_.wait ? exit_status::brood_failed : exit_status::failure;
  return {Invocation{options_, entry.action, status, entry.is_for_tasks}, chosen()};
}

std::string Grammar::help() const { return wants_version_ ? app_->version() + "\n" : app_->help(); }

bool Grammar::gives_outcome(const std::string& command) const {
  return entries_.contains(command) && entries_.at(command).gives_outcome;
}

std::vector<CommandInfo> Grammar::describe() const {
  std::vector<const CLI::App*> commands = std::as_const(*app_).get_subcommands({});
  commands.insert(commands.begin(), app_.get());
  std::vector<CommandInfo> infos;
  for (const CLI::App* command : commands) {
    CommandInfo& info = infos.emplace_back(CommandInfo{command->get_name(),
                                                       command->get_group(),
                                                       command->get_description(),
                                                       command->get_footer(),
                                                       {}});
    for (const CLI::Option* option : command->get_options()) {
      if (command != app_.get() && app_->get_option_no_throw(option->get_name()) != nullptr)
        continue;
      const std::string all_names =
          option->get_name(option->get_positional(), !option->get_positional());
      const auto names = split(all_names, ',');
      info.options.push_back({{names.begin(), names.end()},
                              option->get_expected_max() > 0 ? option->get_type_name() : "",
                              option->get_description()});
    }
  }
  return infos;
}

std::string Grammar::explain(const std::string& error) const {
  const CLI::App& command = *app_->get_subcommands().front();
  const std::vector<std::string> extras = command.remaining();
  if (extras.empty()) return error;
  const std::string extra = unshield(extras.front());
  std::string unexpected = "unexpected " + quote(extra);

  if (extra.ends_with(".yaml") || extra.ends_with(".yml"))
    return unexpected + "; a file is named with -c";
  if (!extra.starts_with('-') && entries_.at(command.get_name()).takes_command)
    return unexpected + "; a command goes after --";
  return unexpected;
}

std::string Grammar::explain_missing_command(const std::string& first) const {
  if (first.starts_with('-')) return "expected a command";
  std::vector<std::string_view> names;
  names.reserve(entries_.size());
  for (const auto& [name, entry] : entries_) names.emplace_back(name);
  return "unknown command " + quote(first) + did_you_mean(first, names);
}

}  // namespace brood::cli
