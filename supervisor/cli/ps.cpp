// brood ps
#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "cli/commands.hpp"
#include "cli/node_table.hpp"
#include "cli/print.hpp"
#include "cli/source.hpp"
#include "control/json.hpp"
#include "os/clock.hpp"

namespace brood::cli {
namespace {

using control::NodeView;

std::uint32_t restarts_of(const NodeView& node) {
  if (node.kind != Kind::replicas) return node.attempts > 0 ? node.attempts - 1 : 0;
  std::uint32_t restarts = 0;
  for (const NodeView& replica : node.offspring) restarts += restarts_of(replica);
  return restarts;
}

Row ps_cells(const NodeView& node) {
  const auto number = [](bool known, std::string text) {
    return number_cell(known ? std::move(text) : "");
  };
  NodeView plain;  // The restarts have a column of their own.
  plain.state = node.state;
  plain.reason = node.reason;
  plain.usage = node.usage;
  return {number(node.id != NodeId{}, to_string(node.id)),
          state_cell(node),
          number(node.pid.has_value(), std::to_string(node.pid.value_or(0))),
          number(node.attempt_started_at.has_value(),
                 format_duration(os::wall_now() - node.attempt_started_at.value_or(WallTime()))),
          number(node.attempts > 0, std::to_string(restarts_of(node))),
          number(node.usage.max_rss_bytes > 0, format_duration(node.usage.cpu)),
          number(node.memory_bytes > 0U, format_size(node.memory_bytes.value_or(0))),
          note_cell(plain)};
}

void collect_askers(const control::Json& node, control::Json& askers) {
  if (!node.value("question", control::Json()).is_null()) askers.push_back(node);
  for (const control::Json& below : node.at("offspring")) collect_askers(below, askers);
}

int list_questions(const Options& options, const control::Json& nodes) {
  control::Json askers = control::Json::array();
  for (const control::Json& node : nodes) collect_askers(node, askers);
  std::vector<Row> rows{
      {heading("NAME"), number_heading("ID"), number_heading("WAITING"), heading("QUESTION")}};
  for (const control::Json& asker : askers) {
    const NodeView node = control::node_from_json(asker);
    const Question question = node.question.value_or(Question{});
    rows.push_back({{node.path},
                    number_cell(to_string(node.id)),
                    number_cell(format_duration(os::wall_now() - question.asked_at)),
                    {question.text + (question.confirms ? " (yes or no)" : ""), Colour::yellow}});
  }
  print(options.json ? control::to_line(askers) : as_text(lay_out(rows, Style(STDOUT_FILENO))));
  return 0;
}

}  // namespace

Result<int> ps_command(const Options& options) {
  using control::Json;
  constexpr int most_queued = 20;
  Json query{{"request", "ps"}, {"idle", options.all || !options.json}};
  if (!options.all) query["count"] = most_queued;
  auto answer = query_records(options, query);
  if (!answer) return fail(answer.error());
  Json& nodes = (*answer)["nodes"];
  if ((*answer)["supervised"] == false)
    complain(nodes.empty() ? "no supervisor is running"
                           : "no supervisor is running; this is how things were last recorded");
  for (Json& node : (*answer)["idle"]) nodes.push_back(std::move(node));
  const auto unlisted = (*answer)["more_queued"].get<std::size_t>();
  const std::string remark =
      unlisted > 0 ? fmt::format("{} more queued; --all lists them", unlisted) : "";
  if (options.waiting) return list_questions(options, nodes);
  if (options.json) {
    complain(remark);
    print(control::to_line(nodes));
    return 0;
  }

  constexpr std::size_t most_siblings = 20;
  const Style style(STDOUT_FILENO);
  std::vector<Row> rows{{heading("NAME"),
                         number_heading("ID"),
                         heading("STATE"),
                         number_heading("PID"),
                         number_heading("UPTIME"),
                         number_heading("RESTARTS"),
                         number_heading("CPU"),
                         number_heading("MEM"),
                         {}}};
  // Only where several users share the supervisor.
  const bool has_users =
      std::ranges::any_of(nodes, [](const Json& node) { return !node["user"].is_null(); });
  if (has_users) rows.front().insert(rows.front().begin() + 2, heading("USER"));
  const auto cells = [&](const NodeView& node) {
    Row row = ps_cells(node);
    if (has_users) row.insert(row.begin() + 1, Cell{node.user});
    return row;
  };
  for (const Json& node : nodes) {
    const TreeShape shape =
        options.all ? TreeShape{}
                    : TreeShape{.most_siblings = most_siblings, .folds_successes = true};
    std::ranges::move(tree_rows(control::node_from_json(node), style, shape, cells),
                      std::back_inserter(rows));
  }
  print(as_text(lay_out(rows, style)));
  if (unlisted > 0) print(style.paint(Colour::faint, "... " + remark) + "\n");
  return 0;
}

}  // namespace brood::cli
