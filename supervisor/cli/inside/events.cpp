// brood event and handler
#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/enum_names.hpp"
#include "base/strings.hpp"
#include "cli/inside/commands.hpp"
#include "cli/inside/line.hpp"
#include "cli/print.hpp"
#include "cli/style.hpp"

namespace brood::cli::inside {
namespace {

using control::Json;

std::string name_party(const Json& party) {
  return party.at("path").is_null() ? "process " + party.at("pid").dump()
                                    : party["path"].get<std::string>();
}

Row row_of(const Json& entry, const char* kind, std::string state) {
  std::vector<std::string> waiting;
  for (const Json& party : entry.at("waiting")) {
    const auto wants = party.at("wants").get<std::string>();
    waiting.push_back(name_party(party) + (wants == "lock" ? "" : " (" + wants + ")"));
  }
  return {{entry.at("name").get<std::string>()},
          {kind},
          {entry.at("path").is_null() ? "all jobs" : entry["path"].get<std::string>()},
          {std::move(state)},
          {join_some(waiting)}};
}

int print_list(const Options& options, Json list) {
  list.erase("id");
  std::vector<Row> rows(1);
  for (const char* title : {"NAME", "KIND", "OF", "STATE", "WAITING"})
    rows[0].push_back(heading(title));
  for (const Json& event : list.at("events")) {
    const auto posts = event.at("posts").get<std::size_t>();
    rows.push_back(row_of(event, "event",
                          (event.at("happened") == true ? "happened" : "not happened") +
                              (posts > 0 ? ", " + counted(posts, "post") : "")));
  }
  for (const Json& lock : list.at("locks"))
    rows.push_back(row_of(lock, "lock",
                          lock.at("holder").is_null() ? "free; its owner died"
                                                      : "held by " + name_party(lock["holder"])));
  print(options.json ? control::to_line(list) : as_text(lay_out(rows, Style(STDOUT_FILENO))));
  return 0;
}

// A flag is refused where it would have no effect.
Result<> check_event_usage(const Options& options, std::size_t words) {
  constexpr auto operations =
      name_list("cause", "reset", "pulse", "test", "wait", "post", "take", "remove", "list");
  const std::string& operation = options.name;
  if (std::ranges::count(operations, operation) == 0)
    return fail("expected one of " + join(operations, ", ") + ", found " + quote(operation) +
                did_you_mean(operation, operations));
  struct Rule {
    bool is_given;
    const char* flag;
    std::string_view operations;
  };
  for (const Rule& rule :
       {Rule{options.timeout.has_value(), "--timeout", "wait take post"},
        Rule{options.reset, "--reset", "wait"}, Rule{options.ack, "--ack", "post"},
        Rule{!options.value.empty(), "--value", "cause pulse"},
        Rule{options.prints_value, "--print-value", "wait test"},
        Rule{options.json, "--json", "list"}}) {
    if (rule.is_given && rule.operations.find(operation) == std::string_view::npos)
      return fail(std::string(rule.flag) + " has no meaning for `event " + operation + "`");
  }
  if (operation == "list") return words == 0 ? Result<>() : fail("expected: brood event list");
  if (operation == "post" && words > 2) return fail("expected: brood event post NAME [VALUE]");
  if (operation == "take" && words > 1) return fail("expected: brood event take NAME");
  return words > 0 ? Result<>() : fail("expected the name of an event");
}

}  // namespace

Result<int> event_command(const Options& options) {
  std::vector<std::string> names = words_of(options);
  if (const auto checked = check_event_usage(options, names.size()); !checked)
    return refuse_usage(checked.error().message);
  const std::string& operation = options.name;
  if (operation == "list")
    return Line(options).ask({{"request", "list_events"}}).map([&](const Json& list) {
      return print_list(options, list);
    });
  std::string value = options.value;
  if (operation == "post" && names.size() == 2) {
    value = std::move(names.back());
    names.pop_back();
  }
  const Json request{{"request", "event"},     {"action", operation},
                     {"names", names},         {"value", escape_bytes(value)},
                     {"reset", options.reset}, {"ack", options.ack}};
  return Line(options).ask(request).map([&](const Json& reply) {
    if (reply.at("result") != "done") return status_of(reply);
    if (operation == "take" || options.prints_value) {
      print(value_in(reply) + "\n");
    } else if (operation == "wait" || (operation == "test" && names.size() > 1)) {
      print(names.at(reply.at("index").get<std::size_t>()) + "\n");
    }
    return 0;
  });
}

Result<int> handler_command(const Options& options) {
  std::vector<std::string> events = options.targets;
  Json request{{"request", "handler"}, {"action", options.name}};
  if (options.name == "priority") {
    const auto priority = events.empty() ? std::nullopt : parse_integer<int>(events.back());
    if (priority < 1 || priority > highest_handler_priority)
      return refuse_usage("expected: brood handler priority [EVENT] N, with N from 1 to 127");
    request["priority"] = priority.value_or(1);
    events.pop_back();
  } else if (options.name != "enable" && options.name != "disable") {
    return refuse_usage("expected enable, disable or priority, found " + quote(options.name));
  }
  request["names"] = events;
  return Line(options).ask(std::move(request)).map(status_of);
}

}  // namespace brood::cli::inside
