// The whole screen and the keyboard, by ncurses.
#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "base/result.hpp"
#include "cli/style.hpp"

namespace brood::cli::top {

struct Key {
  enum class Name {
    text,
    up,
    down,
    left,
    right,
    page_up,
    page_down,
    home,
    end,
    enter,
    escape,
    backspace,
    interrupt,
    other
  };
  Name name = Name::other;
  std::string text{};  // One printable character, as UTF-8.
};

struct Ink {
  Colour colour = Colour::plain;
  bool is_reversed = false;
};

class Terminal {
 public:
  static Result<std::unique_ptr<Terminal>> open();
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal();

  [[nodiscard]] int height() const;
  [[nodiscard]] int width() const;
  [[nodiscard]] bool has_unicode() const { return has_unicode_; }

  // Text may be any bytes: what could steer a terminal is spelt out. It is cut to `room` columns,
  // and the column after it is returned.
  int put(int row, int column, int room, std::string_view text, Ink ink = {});
  [[nodiscard]] static int width_of(std::string_view text);

  void begin_frame();
  void place_cursor(int row, int column);
  void end_frame();

  // Returns at a key, a change of size, input on `fd`, or the deadline. False if it was hung up.
  bool wait(int fd, std::optional<MonoTime> deadline);
  std::optional<Key> take_key();

 private:
  struct Curses;
  explicit Terminal(std::unique_ptr<Curses> curses);

  std::unique_ptr<Curses> curses_;
  bool has_unicode_;
  bool has_colour_;
};

}  // namespace brood::cli::top
