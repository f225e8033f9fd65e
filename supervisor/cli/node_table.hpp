// A family drawn as a tree, with a row for each node.
#pragma once

#include <cstddef>
#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "cli/style.hpp"
#include "control/view.hpp"

namespace brood::cli {

struct TreeShape {
  // Of a longer list of siblings, the failed and the busy are shown first, and the rest counted.
  std::size_t most_siblings = std::numeric_limits<std::size_t>::max();
  bool folds_successes = false;
  std::size_t longest_name = std::numeric_limits<std::size_t>::max();
};

// Each row is the node's name on its branch, then the cells that `describe` gives.
std::vector<Row> tree_rows(const control::NodeView& root, const Style& style, TreeShape shape,
                           const std::function<Row(const control::NodeView&)>& describe);

// State, time, CPU, peak memory, and the reason where there is something to say.
std::string usage_table(const control::NodeView& root, const Style& style, TreeShape shape = {});

// The same cells, for other tables.
Row usage_heading();
Row usage_cells(const control::NodeView& node);
Cell state_cell(const control::NodeView& node);
Cell time_cell(const control::NodeView& node);
Cell note_cell(const control::NodeView& node);

// "cpu 10s, memory 64M".
std::string describe_limits(const Limits& limits);

// One line, without its end.
std::string describe_event(const Event& event, const Style& style);

}  // namespace brood::cli
