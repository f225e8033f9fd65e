// brood show, history and journal
#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/node_table.hpp"
#include "cli/print.hpp"
#include "cli/records.hpp"
#include "control/json.hpp"
#include "os/files.hpp"

namespace brood::cli {
namespace {

using control::Json;
using control::NodeView;

constexpr std::int64_t all = std::numeric_limits<std::int64_t>::max();

std::string describe_usage(const NodeView& node) {
  const Usage& usage = node.usage;
  std::string text = fmt::format("{} CPU, {} peak memory, {} read, {} written",
                                 format_duration(usage.cpu), format_size(usage.max_rss_bytes),
                                 format_size(usage.read_bytes), format_size(usage.write_bytes));
  if (node.logged) text += ", " + counted(usage.lines, "line");
  if (usage.lost_log_bytes > 0) text += ", " + format_size(usage.lost_log_bytes) + " not logged";
  return text;
}

std::vector<Row> facts_of(const NodeView& node, const Environment& params) {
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
  for (const auto& [name, value] : params) add("param", fmt::format("{}={}", name, value));
  if (node.pid) add("pid", std::to_string(*node.pid));
  if (node.started_at) add("started", format_local(*node.started_at));
  if (node.ended_at) add("ended", format_local(*node.ended_at));
  add("time", time_cell(node).text);
  if (node.usage.max_rss_bytes > 0) add("usage", describe_usage(node));
  if (os::exists(node.log)) add("log", node.log);
  return rows;
}

std::vector<Row> attempt_rows(const std::vector<AttemptRecord>& attempts) {
  constexpr std::size_t most = 20;
  std::vector<Row> rows{usage_heading()};
  rows.front().insert(rows.front().begin(), {{"ATTEMPT", Colour::bold}, {"STARTED", Colour::bold}});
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

void print_json(const Json& json) {
  print(json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
}

Result<> print_runs_as_json(Records& records, const std::vector<NodeRecord>& runs) {
  // One at a time, since the whole history may not fit in memory.
  print("[");
  for (const char* separator = "\n"; const NodeRecord& run : runs) {
    const auto tree = records.tree(to_string(run.id));
    if (!tree) return fail(tree.error());
    print(std::exchange(separator, ",\n"));
    print(trim(control::to_line(control::to_json(*tree))));
  }
  print(runs.empty() ? "]\n" : "\n]\n");
  return {};
}

void print_runs(const std::vector<NodeRecord>& runs) {
  std::vector<Row> rows{usage_heading()};
  rows.front().insert(
      rows.front().begin(),
      {{"RUN", Colour::bold, true}, {"JOB", Colour::bold}, {"STARTED", Colour::bold}});
  for (const NodeRecord& run : runs) {
    Row& row = rows.emplace_back(usage_cells(control::view_of(run, "/")));
    row.insert(row.begin(), {{to_string(run.id), Colour::plain, true},
                             {run.name},
                             {run.started_at ? format_local(*run.started_at) : ""}});
  }
  print(as_text(lay_out(rows, Style(STDOUT_FILENO))));
}

bool is_within(std::string_view path, std::string_view top) {
  return path.starts_with(top) && (path.size() == top.size() || path[top.size()] == '/');
}

void print_events(const Options& options, std::span<const Event> events) {
  const Style style(STDOUT_FILENO);
  for (const Event& event : events) {
    print(options.json ? control::to_line(control::to_json(event))
                       : fmt::format("{} {}\n",
                                     style.paint(Colour::faint,
                                                 fmt::format("{} {:>5}", format_utc(event.time),
                                                             number_of(event.node))),
                                     describe_event(event, style)));
  }
}

}  // namespace

Result<int> show_command(const Options& options) {
  auto records = Records::open(options);
  if (!records) return fail(records.error());
  const auto node = records->tree(options.target);
  if (!node) return fail(node.error());
  const auto attempts = records->archive().attempts(node->id);
  if (!attempts) return fail(attempts.error());
  const Environment params =
      unpack_environment(records->archive().submission(node->id).value_or(Submission{}).params);

  if (options.json) {
    Json json = control::to_json(*node);
    json["params"] = params;
    Json& list = json["attempt_history"] = Json::array();
    for (const AttemptRecord& attempt : *attempts)
      list.push_back(control::to_json(attempt, node->logged));
    print_json(json);
    return 0;
  }
  const Style style(STDOUT_FILENO);
  print(as_text(lay_out(facts_of(*node, params), style)));
  if (node->attempts > 1) print("\n" + as_text(lay_out(attempt_rows(*attempts), style)));
  if (!node->offspring.empty()) print("\n" + usage_table(*node, style));
  return 0;
}

Result<int> history_command(const Options& options) {
  constexpr std::int64_t screenful = 20;
  auto records = Records::open(options);
  if (!records) return fail(records.error());
  const auto runs =
      records->runs(options.target, options.count.value_or(options.json ? all : screenful));
  if (!runs) return fail(runs.error());
  if (options.json) return print_runs_as_json(*records, *runs).map([] { return 0; });
  if (runs->empty()) {
    const auto known = records->archive().find(options.target);
    if (options.target.empty() || !known)
      complain(options.target.empty() ? "no runs are on record" : known.error().message);
  } else {
    print_runs(*runs);
  }
  return 0;
}

Result<int> journal_command(const Options& options) {
  auto records = Records::open(options);
  if (!records) return fail(records.error());
  std::optional<NodeId> job;
  std::string top;
  if (!options.target.empty()) {
    const auto node = records->archive().find(options.target);
    if (!node) return fail(node.error());
    job = node->job;
    top = node->path;
  }
  std::uint64_t seen = 0;
  for (std::int64_t most = options.count.value_or(all);; most = all) {
    // One more than is wanted, so that -n 0 also learns where the journal ends.
    auto events = records->archive().events(job, seen, most == all || job ? all : most + 1);
    if (!events) return fail(events.error());
    if (!events->empty()) seen = events->back().sequence;
    if (job)
      std::erase_if(*events, [&](const Event& event) { return !is_within(event.path, top); });
    print_events(options,
                 std::span(*events).last(std::min(events->size(), static_cast<std::size_t>(most))));
    if (!options.follow || !flush_output()) return 0;
    pause_between_looks();
    // The store may have come into being meanwhile.
    if (seen == 0) records = Records::open(os::StateFolder(records->folder()));
    if (!records) return fail(records.error());
  }
}

}  // namespace brood::cli
