// The layout of the screen.
#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "cli/node_table.hpp"
#include "cli/top/scene.hpp"

namespace brood::cli::top {
namespace {

using Hints = std::initializer_list<std::pair<const char*, const char*>>;

struct Column {
  const char* title;
  int width;
  int least_screen;  // It is left out of a narrower one.
  Cell (*cell)(const Item&);
};

Cell state_of(const Item& item) {
  if (item.node.question) return {"asking", Colour::yellow};
  return item.node.id == NodeId{} && !item.node.is_service ? Cell{"scheduled", Colour::faint}
                                                           : state_cell(item.node);
}

Cell figure(bool is_known, std::string text) {
  return {is_known ? std::move(text) : "", Colour::plain, true};
}

constexpr std::array<Column, 6> columns{{
    {"ID", 6, 70,
     [](const Item& item) { return figure(item.node.id != NodeId{}, to_string(item.node.id)); }},
    {"STATE", 11, 0, state_of},
    {"CPU", 5, 40,
     [](const Item& item) {
       return figure(item.cpu_share.has_value(),
                     fmt::format("{:.0f}%", 100 * item.cpu_share.value_or(0)));
     }},
    {"MEM", 6, 40,
     [](const Item& item) {
       return figure(item.node.memory_bytes > 0U, format_size(item.node.memory_bytes.value_or(0)));
     }},
    {"TIME", 7, 56, [](const Item& item) { return time_cell(item.node); }},
    {"HOST", 10, 100, [](const Item& item) { return Cell{item.node.host}; }},
}};

// Broken at spaces, where a line has one.
std::vector<std::string> wrapped(std::string_view text, int width) {
  std::vector<std::string> lines(1);
  while (!text.empty()) {
    const std::string_view letter = text.substr(0, size_of_first_character(text));
    text.remove_prefix(letter.size());
    if (letter == "\n") {
      lines.emplace_back();
      continue;
    }
    std::string& line = lines.back() += letter;
    if (Terminal::width_of(line) <= width) continue;
    const std::size_t space = line.rfind(' ');
    const bool has_space = space != std::string::npos;
    const std::size_t end = has_space ? space : line.size() - letter.size();
    std::string rest = line.substr(has_space ? end + 1 : end);
    line.resize(end);
    lines.push_back(std::move(rest));
  }
  return lines;
}

class Painter {
 public:
  Painter(Scene& scene, Terminal& terminal)
      : scene_(scene),
        terminal_(terminal),
        width_(terminal.width()),
        bottom_(terminal.height() - 1) {}

  void paint() {
    terminal_.begin_frame();
    paint_tally();
    if (scene_.view == Scene::View::help) {
      paint_help();
    } else if (scene_.view == Scene::View::log) {
      scene_.page = static_cast<std::size_t>(std::max(bottom_ - 2, 1));
      paint_log(1);
    } else {
      const bool has_log = bottom_ >= 14 && scene_.board.selected() != nullptr;
      const int log_top = has_log ? bottom_ - bottom_ / 3 - 1 : bottom_;
      paint_families(log_top);
      if (has_log) paint_log(log_top);
    }
    paint_bottom_line();
    terminal_.end_frame();
  }

 private:
  int put(int row, int column, std::string_view text, Ink ink = {}) {
    return terminal_.put(row, column, width_, text, ink);
  }

  [[nodiscard]] std::string glyph(const char* unicode, const char* ascii) const {
    return terminal_.has_unicode() ? unicode : ascii;
  }

  void paint_tally() {
    const Tally& tally = scene_.board.tally();
    int column = put(0, 0, "brood", {Colour::bold});
    const auto say = [&](bool is_so, const std::string& text, Colour colour) {
      if (is_so) column = put(0, column + 2, text, {colour});
    };
    say(!scene_.trouble.empty(), scene_.trouble, Colour::red);
    say(tally.questions > 0, counted(tally.questions, "question"), Colour::yellow);
    say(tally.failing > 0, fmt::format("{} failing", tally.failing), Colour::red);
    say(scene_.trouble.empty(), counted(tally.tasks, "task") + " running", Colour::plain);
    say(tally.queued > 0, fmt::format("{} queued", tally.queued), Colour::plain);
    say(!scene_.board.filter().empty(), "filter: " + scene_.board.filter(), Colour::cyan);
  }

  [[nodiscard]] std::string branch_of(const Line& line) const {
    std::string lead = " ";
    for (std::size_t depth = 0; depth < line.is_last.size(); ++depth) {
      const bool is_last = line.is_last[depth];
      if (depth + 1 < line.is_last.size()) {
        lead += is_last ? "  " : glyph("│ ", "| ");
      } else {
        lead += is_last ? glyph("└─", "`-") : glyph("├─", "|-");
      }
    }
    if (line.is_folded) return lead + glyph("▸ ", "+ ");
    if (!line.item->offspring.empty()) return lead + glyph("▾ ", "- ");
    return lead + (line.is_last.empty() ? "  " : glyph("─ ", "- "));
  }

  // With no item, the titles. Returns the column after them.
  int paint_cells(int row, int column, const Item* item, bool is_selected) {
    for (const Column& each : columns_) {
      const Cell cell = item != nullptr
                            ? each.cell(*item)
                            : Cell{each.title, Colour::faint, each.cell({}).to_the_right};
      const int slack =
          cell.to_the_right ? std::max(each.width - Terminal::width_of(cell.text), 0) : 0;
      terminal_.put(row, column + slack, each.width + 1, cell.text, {cell.colour, is_selected});
      column += each.width + 2;
    }
    return column;
  }

  void paint_line(int row, const Line& line, int name_width, bool is_selected) {
    if (is_selected)
      put(row, 0, std::string(static_cast<std::size_t>(width_), ' '), {.is_reversed = true});
    const Item& item = *line.item;
    const int indent =
        terminal_.put(row, 0, name_width / 2, branch_of(line), {Colour::faint, is_selected});
    terminal_.put(row, indent, name_width - indent, item.node.name, {Colour::plain, is_selected});
    const auto& question = item.node.question;
    const Cell note = question ? Cell{question->text, Colour::yellow} : note_cell(item.node);
    const int column = paint_cells(row, name_width + 1, &item, is_selected);
    if (width_ - column > 4) put(row, column, note.text, {note.colour, is_selected});
  }

  void paint_families(int end) {
    const Board& board = scene_.board;
    const std::vector<Line>& lines = board.lines();
    if (lines.empty()) {
      put(2, 1, board.filter().empty() ? "Nothing has run yet." : "Nothing matches the filter.",
          {Colour::faint});
      return;
    }
    int name_width = width_ + 1;
    for (const Column& column : columns) {
      if (width_ < column.least_screen || (&column == &columns.back() && !board.has_hosts()))
        continue;
      columns_.push_back(column);
      name_width -= column.width + 2;
    }
    // Where there is room, names get half of it, and notes the rest.
    if (name_width > 28) name_width = std::clamp(name_width / 2, 22, 44);
    put(1, 3, "NAME", {Colour::faint});
    paint_cells(1, name_width + 1, nullptr, false);

    const std::size_t page = scene_.page = static_cast<std::size_t>(std::max(end - 2, 1));
    const std::size_t position = board.position();
    std::size_t& first = scene_.first_line;
    first = std::min({first, position - 1, lines.size() - std::min(lines.size(), page)});
    first = std::max(first, position + 1 - std::min(position + 1, page));
    for (std::size_t index = first; index < std::min(first + page, lines.size()); ++index) {
      const int row = 2 + static_cast<int>(index - first);
      if (index + 1 == first + page && index + 1 < lines.size() && index != position) {
        put(row, 1, glyph("↓ ", "v ") + counted(lines.size() - index, "more line"),
            {Colour::faint});
      } else if (lines[index].item == nullptr) {
        put(row, 0, lines[index].heading, {Colour::bold});
      } else {
        paint_line(row, lines[index], name_width, index == position);
      }
    }
  }

  void paint_rule(int row, const std::string& title, const std::string& remark) {
    const std::string rule = glyph("─", "-");
    int column = put(row, 0, rule + rule + " ", {Colour::faint});
    column = put(row, column, title + " ", {Colour::bold});
    if (!remark.empty()) column = put(row, column, remark + " ");
    while (column < width_) column = std::max(put(row, column, rule, {Colour::faint}), column + 1);
  }

  void paint_log(int top) {
    const Item* item = scene_.board.selected();
    if (item == nullptr) return;
    const Tail& tail = scene_.tail;
    const control::NodeView& node = item->node;
    std::string doing = node.question ? node.question->text : node.reason;
    if (scene_.prompt && scene_.prompt->question) doing.clear();  // It is there in full.
    paint_rule(top, node.path + (node.host.empty() ? "" : " on " + node.host),
               tail.skipped() > 0 ? counted(tail.skipped(), "line") + " below" : doing);
    if (tail.node() != node.id) return;  // It has not been read yet.
    if (tail.entries().empty())
      put(top + 1, 0, tail.trouble().empty() ? "No output." : tail.trouble(), {Colour::faint});

    const auto end = tail.entries().end() - static_cast<std::ptrdiff_t>(tail.skipped());
    const auto begin =
        end - std::clamp<std::ptrdiff_t>(bottom_ - top - 1, 0, end - tail.entries().begin());
    int origins = 0;
    for (auto entry = begin; entry != end; ++entry)
      origins = std::clamp(Terminal::width_of(entry->origin), origins, width_ / 4);
    for (auto entry = begin; entry != end; ++entry) {
      const int row = top + 1 + static_cast<int>(entry - begin);
      terminal_.put(row, 0, origins, entry->origin, {Colour::faint});
      put(row, origins > 0 ? origins + 2 : 0, entry->text,
          {entry->is_stderr ? Colour::yellow : Colour::plain});
    }
  }

  void paint_help() {
    int row = 2;
    for (const auto& [keys, meaning] :
         Hints{{"Up Down, k j", "select; also PgUp, PgDn, Home or g, End or G"},
               {"Left Right, h l", "fold and unfold; also Space"},
               {"Enter", "the log on the whole screen, and back"},
               {"/", "filter by path, state or number; Esc clears it"},
               {"s", "stop, with all below it"},
               {"r", "restart; start a stopped service; rerun an ended job"},
               {"p", "pause or resume"},
               {"a", "answer this question, or the next"},
               {"q", "quit"}}) {
      if (row == bottom_) break;
      put(row, 1, keys, {Colour::bold});
      put(row++, 18, meaning);
    }
  }

  void paint_hints(Hints hints) {
    int column = 0;
    for (const auto& [key, meaning] : hints) {
      if (column + Terminal::width_of(key) + Terminal::width_of(meaning) >= width_) break;
      column =
          put(bottom_, put(bottom_, column, key, {Colour::bold}) + 1, meaning, {Colour::faint}) + 2;
    }
  }

  // All of it, over whatever is there, since no one should answer half a question.
  void paint_question(const std::string& path, const Question& question) {
    const std::vector<std::string> lines = wrapped(question.text, width_);
    const int shown = std::min(static_cast<int>(lines.size()), std::max(bottom_ - 1, 0));
    const int top = bottom_ - shown - 1;
    const std::size_t cut = lines.size() - static_cast<std::size_t>(shown);
    paint_rule(top, path, cut > 0 ? "asks (" + counted(cut, "more line") + " cut off)" : "asks");
    for (int index = 0; index < shown; ++index) {
      put(top + 1 + index, 0, std::string(static_cast<std::size_t>(width_), ' '));
      put(top + 1 + index, 0, lines[static_cast<std::size_t>(index)], {Colour::yellow});
    }
  }

  void paint_prompt(const Prompt& prompt) {
    if (prompt.question) paint_question(prompt.path, *prompt.question);
    const int typed_width = Terminal::width_of(prompt.typed);
    const int column = terminal_.put(bottom_, 0, std::max(width_ - typed_width - 12, width_ / 2),
                                     prompt.label, {Colour::bold});
    std::string_view visible = prompt.typed;  // Its end, where the cursor is.
    while (!visible.empty() && column + Terminal::width_of(visible) >= width_)
      visible.remove_prefix(size_of_first_character(visible));
    terminal_.place_cursor(bottom_, put(bottom_, column, visible));
  }

  void paint_bottom_line() {
    const Message& message = scene_.message;
    if (scene_.prompt) {
      paint_prompt(*scene_.prompt);
    } else if (!message.text.empty()) {
      put(bottom_, 0, message.text, {message.is_error ? Colour::red : Colour::plain});
    } else if (scene_.view == Scene::View::families) {
      paint_hints({{"q", "quit"},
                   {"?", "help"},
                   {"/", "filter"},
                   {"Enter", "log"},
                   {"s", "stop"},
                   {"r", "restart"},
                   {"p", "pause"},
                   {"a", "answer"},
                   {"Space", "fold"}});
    } else if (scene_.view == Scene::View::log) {
      paint_hints({{"Enter", "back"}, {"Up Down", "scroll"}, {"End", "follow"}});
    } else {
      paint_hints({{"Any key", "back"}});
    }
  }

  Scene& scene_;
  Terminal& terminal_;
  int width_;
  int bottom_;
  std::vector<Column> columns_;
};

}  // namespace

void paint(Scene& scene, Terminal& terminal) { Painter(scene, terminal).paint(); }

}  // namespace brood::cli::top
