// brood show and get
#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/node_table.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/source.hpp"
#include "control/attributes.hpp"
#include "control/json.hpp"
#include "os/files.hpp"
#include "policies/timetable.hpp"

namespace brood::cli {
namespace {

using control::Json;
using control::NodeView;

std::string describe_usage(const NodeView& node) {
  const Usage& usage = node.usage;
  std::string text = fmt::format("{} CPU, {} peak memory, {} read, {} written",
                                 format_duration(usage.cpu), format_size(usage.max_rss_bytes),
                                 format_size(usage.read_bytes), format_size(usage.write_bytes));
  text += fmt::format(", {} waiting for a CPU, {} ({} major)", format_duration(usage.cpu_wait),
                      counted(usage.minor_faults + usage.major_faults, "page fault"),
                      usage.major_faults);
  if (node.logged) text += ", " + counted(usage.lines, "line");
  if (usage.lost_log_bytes > 0) text += ", " + format_size(usage.lost_log_bytes) + " not logged";
  return text;
}

std::string describe_tuning(const Tuning& tuning) {
  std::vector<std::string> parts;
  if (tuning.priority != default_priority)
    parts.push_back(fmt::format("priority {}", tuning.priority.value_or(default_priority)));
  if (tuning.work_class) parts.emplace_back(name_of(*tuning.work_class));
  if (!tuning.affinity.empty()) parts.push_back("affinity " + tuning.affinity);
  if (tuning.is_protected == true) parts.emplace_back("protected");
  return join(parts, ", ");
}

std::string describe_schedule(const Json& schedule) {
  std::vector<std::string> times;
  const std::string zone =
      schedule["timezone"].is_null() ? "" : schedule["timezone"].get<std::string>();
  for (const Json& time : schedule["next"])
    times.push_back(
        policies::format_in_zone(parse_utc(time.get<std::string>()).value_or(WallTime()), zone));
  return join(times, ", ");
}

std::vector<Row> facts_of(const NodeView& node, const Json& json) {
  std::vector<Row> rows;
  const auto add = [&](const char* label, std::string text, Colour colour = Colour::plain) {
    if (!text.empty()) rows.push_back({{label, Colour::faint}, {std::move(text), colour}});
  };
  add("node",
      node.id == NodeId{} ? node.path
                          : fmt::format("{} (number {})", node.path, number_of(node.id)),
      Colour::bold);
  add("state", control::describe_state(node.state, node.cause), colour_of(node.state));
  add("reason", node.reason);
  add("item", node.item.value_or(""));
  for (const auto& param : json.at("params").items())
    add("param", param.key() + "=" + param.value().get<std::string>());
  for (const auto& [name, value] : node.attributes)
    add("attribute", std::string(name).append("=").append(value));
  if (!json.at("schedule").is_null()) add("next runs", describe_schedule(json["schedule"]));
  add("host", node.host);
  add("user", node.user);
  add("charge", node.charge);
  add("queue", node.queue + (json.at("queue_position").is_null()
                                 ? ""
                                 : ", at place " + json["queue_position"].dump()));
  add("share", describe_tuning(node.tuning));
  add("limits", describe_limits(node.limits));
  for (const std::string& unapplied : node.unapplied) add("not applied", unapplied, Colour::yellow);
  if (node.pid) add("pid", std::to_string(*node.pid));
  if (node.started_at) add("started", format_local(*node.started_at));
  if (node.ended_at) add("ended", format_local(*node.ended_at));
  add("time", time_cell(node).text);
  if (node.usage.max_rss_bytes > 0) add("usage", describe_usage(node));
  if (os::exists(node.log)) add("log", node.log);
  add("core file", node.core_file);
  return rows;
}

std::vector<Row> attempt_rows(const std::vector<AttemptRecord>& attempts) {
  constexpr std::size_t most = 20;
  std::vector<Row> rows{usage_heading()};
  rows.front().insert(rows.front().begin(), {heading("ATTEMPT"), heading("STARTED")});
  for (const AttemptRecord& attempt : std::span(attempts).last(std::min(most, attempts.size()))) {
    NodeView view;
    view.state = attempt.outcome.state;
    view.reason = attempt.outcome.reason;
    view.started_at = attempt.started_at;
    view.ended_at = attempt.ended_at;
    view.usage = attempt.usage;
    Row& row = rows.emplace_back(usage_cells(view));
    row.insert(row.begin(), {{std::to_string(attempt.number)}, {format_local(attempt.started_at)}});
  }
  return rows;
}

}  // namespace

Result<int> show_command(const Options& options) {
  const auto answer = query_records(options, {{"request", "show"}, {"target", options.target}});
  if (!answer) return fail(answer.error());
  const Json& json = answer->at("node");
  if (options.json) {
    print(json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
    return 0;
  }
  const NodeView node = control::node_from_json(json);
  std::vector<AttemptRecord> attempts;
  for (const Json& attempt : json.at("attempt_history"))
    attempts.push_back(control::attempt_from_json(attempt));
  const Style style(STDOUT_FILENO);
  print(as_text(lay_out(facts_of(node, json), style)));
  if (node.attempts > 1) print("\n" + as_text(lay_out(attempt_rows(attempts), style)));
  if (!node.offspring.empty()) print("\n" + usage_table(node, style));
  return 0;
}

Result<int> get_command(const Options& options) {
  if (options.target.empty()) return fail("this is not inside a task; name one with --of TARGET");
  const auto value = query_records(options, {{"request", "show"}, {"target", options.target}})
                         .and_then([&](const Json& shown) {
                           return control::find_attribute(shown.at("node"), options.value);
                         });
  if (!value) return fail(value.error());
  print(options.json ? control::to_line(*value) : control::attribute_as_text(*value));
  return 0;
}

}  // namespace brood::cli
