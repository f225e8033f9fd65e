// All that the screen shows. Keys change it, and it is painted whole after each change.
#pragma once

#include "cli/top/board.hpp"
#include "cli/top/link.hpp"
#include "cli/top/tail.hpp"
#include "cli/top/terminal.hpp"

namespace brood::cli::top {

// What the bottom line is asking for.
struct Prompt {
  enum class Kind { filter, answer, verdict, consent };  // The last two take y or n.
  Kind kind;
  std::string label;
  std::string typed{};
  std::string verb{};  // The request to make, and what it is about.
  std::string target{};
  std::string path{};
  std::optional<Question> question{};
};

struct Scene {
  enum class View { families, log, help };

  View view = View::families;
  Board board;
  Tail tail;
  std::optional<Prompt> prompt;
  Message message;
  std::string trouble;  // Why what is shown may be out of date.
  bool is_over = false;

  // Set by painting.
  std::size_t first_line = 0;
  std::size_t page = 1;
};

void press(const Key& key, Scene& scene, Link& link, Source& source);
void paint(Scene& scene, Terminal& terminal);

}  // namespace brood::cli::top
