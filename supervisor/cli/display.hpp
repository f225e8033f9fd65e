// What `brood run` shows while its job runs: the tasks' output, and a live tree or plain lines.
#pragma once

#include <optional>
#include <string>
#include <utility>

#include "cli/live_tree.hpp"
#include "cli/outbox.hpp"
#include "logs/echo.hpp"
#include "logs/lines.hpp"

namespace brood::cli {

class Display {
 public:
  // A tree can be kept only where nothing else writes to the terminal behind our back.
  static bool can_show_tree();
  static bool is_in_background();

  void show_tree(control::NodeView root) { tree_.emplace(std::move(root)); }

  void on_output(const logs::Echo& echo);
  void on_event(const Event& event);
  void on_node(control::NodeView node);
  void on_retired(NodeId id);
  void say(const std::string& message);

  // Draws the tree if it is time to, and says when it next is.
  std::optional<MonoTime> refresh();
  void hide_tree();
  [[nodiscard]] bool has_tree() const { return tree_.has_value(); }

  Outbox& outbox() { return outbox_; }

 private:
  Outbox outbox_;
  Style out_style_{1};
  Style err_style_{2};
  logs::LineJoiner<std::pair<std::string, logs::Stream>> lines_;
  std::optional<LiveTree> tree_;
  MonoTime next_draw_;
};

}  // namespace brood::cli
