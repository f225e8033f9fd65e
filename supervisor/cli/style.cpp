#include "cli/style.hpp"

#include <unistd.h>

#include <array>
#include <clocale>
#include <ctime>
#include <cwchar>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "os/spawn.hpp"

namespace brood::cli {
namespace {

bool locale_is_utf8() {
  for (const char* name : {"LC_ALL", "LC_CTYPE", "LANG"}) {
    if (!os::variable(name).empty())
      return to_lower(os::variable(name)).find("utf") != std::string::npos;
  }
  return false;
}

std::size_t width_of_character(char32_t character) {
  if (character < 0x80) return 1;
  static const bool knows_widths = std::setlocale(LC_CTYPE, "C.UTF-8") != nullptr;
  const int width = knows_widths ? ::wcwidth(static_cast<wchar_t>(character)) : 1;
  return width < 0 ? 1 : static_cast<std::size_t>(width);
}

std::size_t width_of(std::string_view text) {
  std::size_t width = 0;
  while (const auto point = first_code_point(text)) {
    width += width_of_character(point->value);
    text.remove_prefix(point->size);
  }
  return width;
}

}  // namespace

Colour colour_of(State state) {
  switch (state) {
    case State::starting:
    case State::running:
      return Colour::cyan;
    case State::succeeded:
      return Colour::green;
    case State::failed:
      return Colour::red;
    case State::paused:
    case State::backoff:
    case State::stopping:
    case State::stopped:
    case State::interrupted:
      return Colour::yellow;
    case State::queued:
    case State::waiting:
    case State::skipped:
      break;
  }
  return Colour::faint;
}

Style::Style(int fd)
    : terminal_(::isatty(fd) == 1 && os::variable("TERM") != "dumb"),
      colour_(terminal_ && os::variable("NO_COLOR").empty()),
      unicode_(locale_is_utf8()) {}

std::string Style::paint(Colour colour, std::string_view text) const {
  constexpr auto codes = name_list("0", "2", "1", "31", "32", "33", "36");
  if (!colour_ || colour == Colour::plain || text.empty()) return std::string(text);
  return std::string("\x1b[")
      .append(codes.at(static_cast<std::size_t>(colour)))
      .append("m")
      .append(text)
      .append("\x1b[0m");
}

std::string_view Style::branch(bool last) const {
  if (unicode_) return last ? "└─ " : "├─ ";
  return last ? "`- " : "|- ";
}

std::string_view Style::trunk(bool last) const {
  if (last) return "   ";
  return unicode_ ? "│  " : "|  ";
}

std::string shortened(std::string_view text, std::size_t width) {
  constexpr std::string_view dots = "...";
  if (text.size() <= width || width_of(text) <= width) return std::string(text);
  while (!text.empty() && width_of(text) + dots.size() > width)
    text = first_bytes(text, std::min(text.size() - 1, 4 * width));
  return std::string(text).append(dots.substr(0, width));
}

std::vector<std::string> lay_out(const std::vector<Row>& rows, const Style& style,
                                 std::size_t width) {
  // A row's last cell may run on past its column.
  std::vector<std::size_t> widths;
  for (const Row& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t column = 0; column < row.size(); ++column) {
      if (column + 1 == row.size() && !row[column].to_the_right) break;
      widths[column] = std::max(widths[column], width_of(printable(row[column].text)));
    }
  }
  std::vector<std::string> lines;
  for (const Row& row : rows) {
    std::string& line = lines.emplace_back();
    std::size_t used = 0;
    for (std::size_t column = 0; column < row.size() && used < width;
         used += widths[column++] + 2) {
      const std::string text = shortened(printable(row[column].text), width - used);
      const std::string padding(widths[column] - std::min(widths[column], width_of(text)), ' ');
      const std::string painted = style.paint(row[column].colour, text);
      line.append(row[column].to_the_right ? padding + painted : painted + padding).append("  ");
    }
    line.erase(line.find_last_not_of(' ') + 1);
  }
  return lines;
}

std::string as_text(const std::vector<std::string>& lines) {
  return lines.empty() ? "" : join(lines, "\n") + "\n";
}

std::string format_local(WallTime time, const char* format) {
  const std::time_t seconds = std::chrono::system_clock::to_time_t(time);
  std::tm parts{};
  std::array<char, 64> text{};
  if (::localtime_r(&seconds, &parts) == nullptr) return "?";
  return {text.data(), std::strftime(text.data(), text.size(), format, &parts)};
}

}  // namespace brood::cli
