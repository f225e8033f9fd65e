#include "cli/node_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "os/clock.hpp"

namespace brood::cli {
namespace {

using control::NodeView;

// Lower is shown first.
int interest_of(const NodeView& node) {
  if (node.state == State::failed) return 0;
  if (!has_ended(node.state)) return node.started_at ? 1 : 3;
  return node.state == State::succeeded || node.state == State::skipped ? 4 : 2;
}

class TreeDrawer {
 public:
  TreeDrawer(const Style& style, TreeShape shape,
             const std::function<Row(const NodeView&)>& describe)
      : style_(style), shape_(shape), describe_(describe) {}

  void draw(const NodeView& node, const std::string& lead, const std::string& indent) {
    Row& row = rows_.emplace_back(describe_(node));
    row.insert(row.begin(), Cell{lead + shortened(node.name, shape_.longest_name)});
    if (shape_.folds_successes && node.state == State::succeeded) return;

    std::vector<const NodeView*> shown;
    shown.reserve(node.offspring.size());
    for (const NodeView& below : node.offspring) shown.push_back(&below);
    const std::string rest = leave_out_surplus(shown);
    for (const NodeView* below : shown) {
      const bool last = below == shown.back() && rest.empty();
      draw(*below, indent + std::string(style_.branch(last)),
           indent + std::string(style_.trunk(last)));
    }
    if (!rest.empty())
      rows_.push_back({{indent + std::string(style_.branch(true)) + rest, Colour::faint}});
  }

  std::vector<Row> take_rows() { return std::move(rows_); }

 private:
  // Returns a count of those left out.
  std::string leave_out_surplus(std::vector<const NodeView*>& nodes) const {
    if (nodes.empty() || nodes.size() - 1 <= shape_.most_siblings) return {};
    std::ranges::stable_sort(nodes, {}, [](const NodeView* node) { return interest_of(*node); });
    std::map<State, std::size_t> counts;
    for (const NodeView* node : std::span(nodes).subspan(shape_.most_siblings))
      ++counts[node->state];
    nodes.resize(shape_.most_siblings);
    std::ranges::sort(nodes);

    std::vector<std::string> parts;
    parts.reserve(counts.size());
    for (const auto& [state, count] : counts)
      parts.push_back(fmt::format("{} more {}", count, name_of(state)));
    return "... " + join(parts, ", ");
  }

  const Style& style_;
  TreeShape shape_;
  const std::function<Row(const NodeView&)>& describe_;
  std::vector<Row> rows_;
};

}  // namespace

std::vector<Row> tree_rows(const NodeView& root, const Style& style, TreeShape shape,
                           const std::function<Row(const NodeView&)>& describe) {
  TreeDrawer drawer(style, shape, describe);
  drawer.draw(root, "", "");
  return drawer.take_rows();
}

Cell state_cell(const NodeView& node) {
  return {std::string(name_of(node.state)), colour_of(node.state)};
}

Cell time_cell(const NodeView& node) {
  const auto time = control::elapsed(node, os::wall_now());
  return number_cell(time ? format_duration(*time) : "");
}

Cell note_cell(const NodeView& node) {
  std::vector<std::string> notes;
  if (!node.host.empty() && node.kind == Kind::task) notes.push_back("on " + node.host);
  const bool goes_without_saying =
      node.state == State::succeeded && node.leftovers.empty() && node.exit_code.value_or(0) == 0;
  const bool is_told_below = node.cause == Cause::step_failed && !node.offspring.empty();
  if (!goes_without_saying && !is_told_below && !node.reason.empty()) notes.push_back(node.reason);
  if (!node.unapplied.empty()) notes.push_back("not applied: " + join(node.unapplied, ", "));
  if (node.attempts > 1) notes.push_back("ran " + counted(node.attempts, "time"));
  if (node.usage.lost_log_bytes > 0)
    notes.push_back(format_size(node.usage.lost_log_bytes) + " of output could not be logged");
  return {join(notes, "; "), node.state == State::failed ? Colour::plain : Colour::faint};
}

Row usage_heading() {
  return {heading("STATE"),
          number_heading("TIME"),
          number_heading("CPU"),
          number_heading("PEAK MEM"),
          {}};
}

Row usage_cells(const NodeView& node) {
  const bool measured = node.usage.max_rss_bytes > 0;
  return {state_cell(node), time_cell(node),
          number_cell(measured ? format_duration(node.usage.cpu) : ""),
          number_cell(measured ? format_size(node.usage.max_rss_bytes) : ""), note_cell(node)};
}

std::string usage_table(const NodeView& root, const Style& style, TreeShape shape) {
  std::vector<Row> rows = tree_rows(root, style, shape, usage_cells);
  Row top = usage_heading();
  top.insert(top.begin(), heading("STEP"));
  rows.insert(rows.begin(), std::move(top));
  return as_text(lay_out(rows, style));
}

std::string describe_event(const Event& event, const Style& style) {
  const control::EventWords words = control::words_for(event);
  return words.subject + " " +
         style.paint(event.state ? colour_of(*event.state) : Colour::bold, words.verb) + words.rest;
}

std::string describe_limits(const Limits& limits) {
  std::vector<std::string> parts;
  for (const auto& [resource, amount] : limits)
    parts.push_back(std::string(name_of(resource)) + " " + format_amount(resource, amount));
  return join(parts, ", ");
}

}  // namespace brood::cli
