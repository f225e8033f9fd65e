// Puts a job's questions to whoever sits at the terminal of its `brood run`.
#pragma once

#include <deque>

#include "cli/display.hpp"

namespace brood::cli {

class Dialogue {
 public:
  struct Line {
    NodeId node{};
    std::string text;
    WallTime asked_at;
  };

  explicit Dialogue(Display& display) : display_(display) {}

  static bool is_possible();

  void on_event(const Event& event);
  void on_refusal(const std::string& why);

  // Shows the next question, if there is one and its turn has come.
  void prompt();
  [[nodiscard]] bool is_asking() const { return stage_ == Stage::asking; }

  // Call when stdin is readable.
  std::optional<Line> read();

 private:
  enum class Stage { idle, asking, answered, closed };

  Display& display_;
  std::deque<Event> questions_;
  Stage stage_ = is_possible() ? Stage::idle : Stage::closed;
  std::string typed_;
};

}  // namespace brood::cli
