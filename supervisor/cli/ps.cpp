// brood ps
#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "base/quantities.hpp"
#include "cli/commands.hpp"
#include "cli/node_table.hpp"
#include "cli/print.hpp"
#include "cli/records.hpp"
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
    return Cell{known ? std::move(text) : "", Colour::plain, true};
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

void note_names(const NodeView& node, std::set<std::string>& names) {
  if (node.is_service) names.insert(node.name);
  for (const NodeView& below : node.offspring) note_names(below, names);
}

struct Overview {
  std::vector<NodeView> live;
  std::vector<NodeView> idle;  // Services that are not running, and jobs that wait to be resumed.
};

Result<Overview> take_overview(Records& records, bool with_idle) {
  const auto roots = records.archive().live_roots();
  const auto services = records.archive().services();
  const auto interrupted = records.archive().awaiting_resume();
  if (!roots || !interrupted) return fail((roots ? interrupted : roots).error());
  if (!services) return fail(services.error());

  Overview overview;
  std::set<std::string> shown;
  for (const NodeRecord& root : *roots) {
    auto tree = root.parent ? fail("") : records.tree(to_string(root.id));
    if (!tree || has_ended(tree->state)) continue;
    note_names(*tree, shown);
    overview.live.push_back(std::move(*tree));
  }
  std::ranges::stable_sort(overview.live, {}, [](const NodeView& node) {
    return std::pair(!node.is_service, node.is_service ? node.name : "");
  });
  if (!with_idle) return overview;

  std::vector<std::string> targets;
  for (const ServiceRecord& service : *services) {
    if (!shown.contains(service.name)) targets.push_back(service.name);
  }
  for (const NodeRecord& job : *interrupted) targets.push_back(to_string(job.id));
  for (const std::string& target : targets) {
    auto tree = records.tree(target);
    if (!tree) return fail(tree.error());
    tree->offspring.clear();
    overview.idle.push_back(std::move(*tree));
  }
  return overview;
}

}  // namespace

Result<int> ps_command(const Options& options) {
  auto records = Records::open(options);
  if (!records) return fail(records.error());
  auto overview = take_overview(*records, options.all || !options.json);
  if (!overview) return fail(overview.error());
  if (!records->folder().is_locked()) {
    complain(overview->live.empty()
                 ? "no supervisor is running"
                 : "no supervisor is running; this is how things were last recorded");
  }
  std::vector<NodeView>& nodes = overview->live;
  std::ranges::move(overview->idle, std::back_inserter(nodes));

  if (options.json) {
    control::Json json = control::Json::array();
    for (const NodeView& node : nodes) json.push_back(control::to_json(node));
    print(control::to_line(json));
    return 0;
  }
  constexpr std::size_t most_siblings = 20;
  const Style style(STDOUT_FILENO);
  const auto heading = [](const char* text, bool right = true) {
    return Cell{text, Colour::bold, right};
  };
  std::vector<Row> rows{{heading("NAME", false),
                         heading("ID"),
                         heading("STATE", false),
                         heading("PID"),
                         heading("UPTIME"),
                         heading("RESTARTS"),
                         heading("CPU"),
                         heading("MEM"),
                         {}}};
  for (const NodeView& node : nodes) {
    const TreeShape shape =
        options.all ? TreeShape{}
                    : TreeShape{.most_siblings = most_siblings, .folds_successes = true};
    std::ranges::move(tree_rows(node, style, shape, ps_cells), std::back_inserter(rows));
  }
  print(as_text(lay_out(rows, style)));
  return 0;
}

}  // namespace brood::cli
