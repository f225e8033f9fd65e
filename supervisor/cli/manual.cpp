// brood __manual 1|5: the manual pages, from the same tables as the help and the schema.
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/print.hpp"
#include "config/schema.hpp"
#include "control/json.hpp"

namespace brood::cli {
namespace {

std::string roff(std::string_view text) {
  std::string escaped = "\\&";
  for (const char c : text) {
    if (c == '\\' || c == '-') escaped += '\\';
    escaped += c == '\\' ? 'e' : c;
    if (c == '\n') escaped += "\\&";
  }
  return escaped;
}

void print_item(const std::string& term, std::string_view meaning) {
  print(fmt::format(".TP\n\\fB{}\\fR\n{}\n", roff(term), roff(meaning)));
}

void print_command(const CommandInfo& command) {
  for (const OptionInfo& option : command.options)
    print_item(join(option.names, ", ") + (option.value.empty() ? "" : " " + option.value),
               option.help);
  print(".PP\n.nf\n" + roff(command.examples) + "\n.fi\n");
}

void print_program_page() {
  const std::vector<CommandInfo> commands = describe_commands();
  print(".TH BROOD 1 \"\" \"brood " BROOD_VERSION
        "\"\n.SH NAME\nbrood \\- supervise services and batch jobs\n"
        ".SH SYNOPSIS\n.B brood\n.I command\n[options]\n.SH DESCRIPTION\n" +
        roff(commands.front().summary) + "\nThese options go with every command.\n");
  print_command(commands.front());
  std::string group;
  for (const CommandInfo& command : std::span(commands).subspan(1)) {
    if (std::exchange(group, command.group) != command.group) print(".SH " + roff(group) + "\n");
    print(".SS brood " + command.name + "\n" + roff(command.summary) + ".\n");
    print_command(command);
  }
  print(
      ".SH EXIT STATUS\nThose that wait for a job exit with its outcome: 0, or its first failed "
      "task's code, or 128 plus its\n"
      "signal; 124 for a time\\-out or limit; 126 or 127 if it could not be executed; 125 if Brood "
      "itself could not do it.\n"
      "Others give 0, 1 for failure and 2 for wrong usage.\n.SH SEE ALSO\n.BR brood.yaml (5),\nand "
      "the manual in share/doc/brood.\n");
}

// The map that a type is, or may be.
const control::Json* map_in(const control::Json& type) {
  if (type.contains("properties")) return &type;
  if (type.contains("additionalProperties")) return map_in(type["additionalProperties"]);
  if (!type.contains("anyOf")) return nullptr;
  return map_in(type["anyOf"].back());
}

void print_keys(const control::Json& map) {
  for (const auto& key : map["properties"].items())
    print_item(key.key(), key.value().value("description", ""));
}

void print_file_page() {
  const control::Json schema = control::Json::parse(config::json_schema());
  print(".TH BROOD.YAML 5 \"\" \"brood " BROOD_VERSION
        "\"\n.SH NAME\nbrood.yaml \\- the services and jobs of Brood\n"
        ".SH DESCRIPTION\nDurations are 250ms, 90s, 1h30m, 2d or a number of seconds. Sizes are "
        "512K, 64M, 1GiB or bytes.\n"
        "Where a list is wanted, one item may stand alone. Keys that begin with x\\- are "
        "ignored.\n.SH TOP LEVEL\n");
  print_keys(schema);
  print(".SH KEYS\n");
  for (const auto& type : schema["definitions"].items()) {
    const control::Json* map = map_in(type.value());
    if (map == nullptr) continue;
    print(".SS " + roff(type.key()) + "\n");
    print_keys(*map);
  }
  print(".SH SEE ALSO\n.BR brood (1),\nand the manual in share/doc/brood.\n");
}

}  // namespace

Result<int> manual_command(const Options& options) {
  options.targets == std::vector<std::string>{"5"} ? print_file_page() : print_program_page();
  return 0;
}

}  // namespace brood::cli
