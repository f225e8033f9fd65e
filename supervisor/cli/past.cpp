// brood history and journal
#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/node_table.hpp"
#include "cli/print.hpp"
#include "cli/source.hpp"
#include "control/json.hpp"

namespace brood::cli {
namespace {

using control::Json;

Result<> print_runs_as_json(Source& source, const Json& numbers) {
  // One at a time, since the whole history may not fit in memory.
  print("[");
  bool is_first = true;
  for (const Json& number : numbers) {
    const auto tree = source.tree(number.dump());
    if (!tree && tree.error().message.starts_with("no node")) continue;  // Pruned meanwhile.
    if (!tree) return fail(tree.error());
    print(std::exchange(is_first, false) ? "\n" : ",\n");
    print(trim(control::to_line(control::to_json(*tree))));
  }
  print(is_first ? "]\n" : "\n]\n");
  return {};
}

void print_runs(const Json& runs) {
  std::vector<Row> rows{usage_heading()};
  rows.front().insert(rows.front().begin(),
                      {number_heading("RUN"), heading("JOB"), heading("STARTED")});
  for (const Json& json : runs) {
    const control::NodeView run = control::node_from_json(json);
    Row& row = rows.emplace_back(usage_cells(run));
    row.insert(row.begin(), {number_cell(to_string(run.id)),
                             {run.name},
                             {run.started_at ? format_local(*run.started_at) : ""}});
  }
  print(as_text(lay_out(rows, Style(STDOUT_FILENO))));
}

void print_event(const Options& options, const Json& json) {
  if (options.json) return print(control::to_line(json));
  const Style style(STDOUT_FILENO);
  const Event event = control::event_from_json(json);
  print(fmt::format(
      "{} {}\n",
      style.paint(Colour::faint, fmt::format("{} {:>5}", format_utc(event.time),
                                             event.node == NodeId{} ? "" : to_string(event.node))),
      describe_event(event, style)));
}

}  // namespace

Result<int> history_command(const Options& options) {
  constexpr std::int64_t screenful = 20;
  auto source = Source::open(options);
  if (!source) return fail(source.error());
  Json query{{"request", "history"}, {"name", options.target}, {"numbers", options.json}};
  if (options.count || !options.json) query["count"] = options.count.value_or(screenful);
  const auto answer = source->ask(query);
  if (!answer) return fail(answer.error());
  const Json& runs = answer->at("runs");
  if (options.json) return print_runs_as_json(*source, runs).map([] { return 0; });
  if (!runs.empty()) {
    print_runs(runs);
  } else if (options.target.empty()) {
    complain("no runs are on record");
  } else if (const auto known = source->ask(
                 {{"request", "show"}, {"target", options.target}, {"offspring", false}});
             !known) {
    complain(known.error().message);
  }
  return 0;
}

Result<int> journal_command(const Options& options) {
  auto source = Source::open(options);
  if (!source) return fail(source.error());
  Json query{{"request", "journal"}};
  if (!options.target.empty()) query["target"] = options.target;
  if (options.count) query["count"] = *options.count;
  for (;;) {
    const auto answer = source->ask(query);
    if (!answer) return fail(answer.error());
    for (const Json& event : answer->at("events")) print_event(options, event);
    const bool has_more = answer->at("more") == true;
    if ((!options.follow && !has_more) || !flush_output()) return 0;
    query.erase("count");
    query["after"] = answer->at("after");
    if (!options.target.empty()) query["target"] = answer->at("target");
    if (!has_more) pause_between_looks();
  }
}

}  // namespace brood::cli
