// Colour, drawing characters and columns, as far as an output can show them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/time.hpp"
#include "model/outcome.hpp"

namespace brood::cli {

enum class Colour { plain, faint, bold, red, green, yellow, cyan };

Colour colour_of(State state);

class Style {
 public:
  // Colour only at a terminal, and not with NO_COLOR set.
  explicit Style(int fd);

  [[nodiscard]] bool is_terminal() const { return terminal_; }
  [[nodiscard]] std::string paint(Colour colour, std::string_view text) const;

  // The lines of a tree: before a node, and before the nodes below it.
  [[nodiscard]] std::string_view branch(bool last) const;
  [[nodiscard]] std::string_view trunk(bool last) const;

 private:
  bool terminal_;
  bool colour_;
  bool unicode_;
};

struct Cell {
  std::string text;
  Colour colour = Colour::plain;
  bool to_the_right = false;
};
using Row = std::vector<Cell>;

inline Cell heading(std::string text) { return {std::move(text), Colour::bold}; }
inline Cell number_heading(std::string text) { return {std::move(text), Colour::bold, true}; }
inline Cell number_cell(std::string text) { return {std::move(text), Colour::plain, true}; }

// At most `width` columns, ending in "..." if it is cut.
std::string shortened(std::string_view text, std::size_t width);

// A line for each row, with the columns lined up. Cells are made printable.
std::vector<std::string> lay_out(const std::vector<Row>& rows, const Style& style,
                                 std::size_t width = SIZE_MAX);
std::string as_text(const std::vector<std::string>& lines);

// In the machine's zone, by a strftime format.
std::string format_local(WallTime time, const char* format = "%F %T");

}  // namespace brood::cli
