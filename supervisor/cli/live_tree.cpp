#include "cli/live_tree.hpp"

#include <fmt/core.h>

#include "cli/node_table.hpp"

namespace brood::cli {
namespace {

using control::NodeView;

struct Tally {
  std::uint64_t done = 0;
  std::uint64_t total = 0;
};

Tally count_steps(const NodeView& node) {
  const bool has_steps = node.kind == Kind::block || node.kind == Kind::for_each;
  Tally tally;
  if (!has_steps || node.offspring.empty()) tally.total = node.planned_steps;
  for (const NodeView& below : node.offspring) {
    const Tally part = count_steps(below);
    tally.done += part.done;
    tally.total += part.total;
  }
  if (has_ended(node.state)) tally.done = tally.total;
  return tally;
}

Row live_cells(const NodeView& node) {
  Cell note = note_cell(node);
  if (!node.offspring.empty() && !has_ended(node.state)) {
    const Tally tally = count_steps(node);
    note.text = fmt::format("{}/{} steps done{}{}", tally.done, tally.total,
                            note.text.empty() ? "" : "; ", note.text);
  }
  return {state_cell(node), time_cell(node), std::move(note)};
}

}  // namespace

LiveTree::LiveTree(NodeView root) : root_(std::move(root)) {
  Place top;
  index(root_, top);
}

void LiveTree::index(const NodeView& node, Place& place) {
  places_[node.id] = place;
  place.push_back(0);
  for (const NodeView& below : node.offspring) {
    index(below, place);
    ++place.back();
  }
  place.pop_back();
}

NodeView* LiveTree::find(NodeId id) {
  const auto place = places_.find(id);
  if (place == places_.end()) return nullptr;
  NodeView* node = &root_;
  for (const std::size_t position : place->second) node = &node->offspring[position];
  return node;
}

void LiveTree::update(NodeView node) {
  if (NodeView* known = find(node.id)) {
    node.offspring = std::move(known->offspring);
    *known = std::move(node);
  } else if (NodeView* parent = find(node.parent.value_or(NodeId{}))) {
    Place place = places_.at(parent->id);
    place.push_back(parent->offspring.size());
    places_[node.id] = std::move(place);
    parent->offspring.push_back(std::move(node));
  }
}

void LiveTree::remove(NodeId id) {
  const NodeView* node = find(id);
  NodeView* parent = node != nullptr ? find(node->parent.value_or(NodeId{})) : nullptr;
  if (parent == nullptr) return;
  std::erase_if(parent->offspring, [&](const NodeView& below) { return below.id == id; });
  places_.clear();
  Place top;
  index(root_, top);
}

std::string LiveTree::draw(const Style& style, std::size_t height, std::size_t width) {
  // The cursor cannot climb above the screen, and the tasks' output should stay in sight.
  const std::size_t most = std::max<std::size_t>(1, height * 2 / 3);
  TreeShape shape{.most_siblings = most, .folds_successes = true, .longest_name = width / 3};
  std::vector<Row> rows = tree_rows(root_, style, shape, live_cells);
  while (rows.size() > most && shape.most_siblings > 2) {
    shape.most_siblings = shape.most_siblings * 2 / 3;
    rows = tree_rows(root_, style, shape, live_cells);
  }
  rows.resize(std::min(rows.size(), most));
  lines_drawn_ = rows.size();
  // Without wrapping, each row takes one line however narrow the terminal is.
  return "\x1b[?7l" + as_text(lay_out(rows, style, width)) + "\x1b[?7h";
}

std::string LiveTree::erase() {
  const std::size_t lines = std::exchange(lines_drawn_, 0);
  return lines == 0 ? "" : fmt::format("\r\x1b[{}A\x1b[J", lines);
}

}  // namespace brood::cli
