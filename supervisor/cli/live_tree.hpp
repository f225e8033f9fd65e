// The picture of a running job that `brood run` keeps at the foot of a terminal.
#pragma once

#include <cstddef>
#include <string>
#include <unordered_map>
#include <vector>

#include "cli/style.hpp"
#include "control/view.hpp"

namespace brood::cli {

class LiveTree {
 public:
  explicit LiveTree(control::NodeView root);

  void update(control::NodeView node);
  void remove(NodeId id);

  // Terminal output that draws the picture, and that removes it again.
  std::string draw(const Style& style, std::size_t height, std::size_t width);
  std::string erase();

 private:
  using Place = std::vector<std::size_t>;  // The way down from the root.

  void index(const control::NodeView& node, Place& place);
  control::NodeView* find(NodeId id);

  control::NodeView root_;
  std::unordered_map<NodeId, Place> places_;
  std::size_t lines_drawn_ = 0;
};

}  // namespace brood::cli
