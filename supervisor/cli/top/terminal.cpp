#include "cli/top/terminal.hpp"

#include <langinfo.h>
#include <poll.h>

#include <array>
#include <climits>
#include <clocale>
#include <csignal>
#include <cwchar>
#include <cwctype>
#include <map>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "os/clock.hpp"
#include "os/spawn.hpp"

#define NCURSES_NOMACROS
#include <curses.h>

namespace brood::cli::top {
namespace {

constexpr wint_t control(char letter) { return static_cast<wint_t>(letter - '@'); }

// A character that the locale cannot show, or that changes the direction of text, becomes a ?.
std::wstring to_glyphs(std::string_view bytes) {
  std::string safe;
  for (const std::string_view piece : split(bytes, '\t')) safe += printable(piece) + '\t';
  safe.pop_back();
  std::wstring glyphs;
  std::string_view rest = safe;
  while (const auto point = first_code_point(rest)) {
    rest.remove_prefix(point->size);
    const auto glyph = static_cast<wchar_t>(point->value);
    const bool turns_text =
        (glyph >= 0x202a && glyph <= 0x202e) || (glyph >= 0x2066 && glyph <= 0x2069);
    if (glyph == L'\t') {
      glyphs.append(8 - glyphs.size() % 8, L' ');
    } else {
      glyphs += ::wcwidth(glyph) < 0 || turns_text ? L'?' : glyph;
    }
  }
  return glyphs;
}

int width_of_glyphs(const std::wstring& glyphs) {
  return std::max(::wcswidth(glyphs.data(), glyphs.size()), 0);
}

void cut(std::wstring& glyphs, int room, wchar_t ellipsis) {
  if (width_of_glyphs(glyphs) <= room) return;
  std::size_t kept = 0;
  for (int used = 1; (used += ::wcwidth(glyphs[kept])) <= room;) ++kept;
  glyphs.resize(kept);
  glyphs += ellipsis;
}

Key to_key(bool is_function_key, wint_t code) {
  using enum Key::Name;
  static const std::map<wint_t, Key::Name> function_keys{
      {KEY_UP, up},         {KEY_DOWN, down},          {KEY_LEFT, left}, {KEY_RIGHT, right},
      {KEY_PPAGE, page_up}, {KEY_NPAGE, page_down},    {KEY_HOME, home}, {KEY_END, end},
      {KEY_ENTER, enter},   {KEY_BACKSPACE, backspace}};
  static const std::map<wint_t, Key::Name> controls{{'\r', enter},
                                                    {'\n', enter},
                                                    {control('['), escape},
                                                    {control('C'), interrupt},
                                                    {control('H'), backspace},
                                                    {0x7f, backspace}};
  const auto& names = is_function_key ? function_keys : controls;
  if (const auto named = names.find(code); named != names.end()) return {named->second};
  std::array<char, MB_LEN_MAX> bytes{};
  std::mbstate_t state{};
  const std::size_t size = std::wcrtomb(bytes.data(), static_cast<wchar_t>(code), &state);
  if (is_function_key || std::iswprint(code) == 0 || size > bytes.size()) return {};
  return {text, {bytes.data(), size}};
}

}  // namespace

struct Terminal::Curses {
  SCREEN* screen;
  WINDOW* window;
  sigset_t usual_signals{};
};

Result<std::unique_ptr<Terminal>> Terminal::open() {
  if (::isatty(STDIN_FILENO) != 1 || ::isatty(STDOUT_FILENO) != 1)
    return fail("top needs a terminal; `brood ps` prints the same once");
  // A locale that is named but not installed is common, in containers and over ssh.
  if (std::setlocale(LC_CTYPE, "") == nullptr) std::setlocale(LC_CTYPE, "C.UTF-8");
  SCREEN* screen = ::newterm(nullptr, stdout, stdin);
  std::unique_ptr<Terminal> terminal;
  if (screen != nullptr)
    terminal.reset(new Terminal(std::make_unique<Curses>(Curses{screen, stdscr})));
  if (!terminal || ::tigetstr("cup") == nullptr)
    return fail("top cannot draw on a terminal of type " + quote(os::variable("TERM")));
  return terminal;
}

Terminal::Terminal(std::unique_ptr<Curses> curses)
    : curses_(std::move(curses)),
      has_unicode_(std::string_view(::nl_langinfo(CODESET)) == "UTF-8"),
      has_colour_(::has_colors() && os::variable("NO_COLOR").empty()) {
  ::raw();
  ::noecho();
  ::keypad(curses_->window, true);
  ::nodelay(curses_->window, true);
  ::set_escdelay(50);
  if (has_colour_) {
    ::start_color();
    ::use_default_colors();
    for (const auto& [colour, code] : std::map<Colour, short>{{Colour::red, COLOR_RED},
                                                              {Colour::green, COLOR_GREEN},
                                                              {Colour::yellow, COLOR_YELLOW},
                                                              {Colour::cyan, COLOR_CYAN}})
      ::init_pair(static_cast<short>(colour), code, -1);
  }
  // It is let in only while waiting, so that none can come between a look and the wait.
  sigset_t resizing;
  ::sigemptyset(&resizing);
  ::sigaddset(&resizing, SIGWINCH);
  ::sigprocmask(SIG_BLOCK, &resizing, &curses_->usual_signals);
}

Terminal::~Terminal() {
  ::endwin();
  ::delscreen(curses_->screen);
  ::sigprocmask(SIG_SETMASK, &curses_->usual_signals, nullptr);
}

int Terminal::height() const { return ::getmaxy(curses_->window); }
int Terminal::width() const { return ::getmaxx(curses_->window); }
int Terminal::width_of(std::string_view text) { return width_of_glyphs(to_glyphs(text)); }

int Terminal::put(int row, int column, int room, std::string_view text, Ink ink) {
  room = std::min(room, width() - column);
  if (room <= 0 || ::wmove(curses_->window, row, column) == ERR) return column;
  // No more of a long line is looked at than could be seen.
  std::wstring glyphs = to_glyphs(first_bytes(text, 16 * static_cast<std::size_t>(room) + 16));
  cut(glyphs, room, has_unicode_ ? L'…' : L'~');
  attr_t attributes = ink.is_reversed ? A_REVERSE : A_NORMAL;
  if (ink.colour == Colour::bold) attributes |= A_BOLD;
  if (ink.colour == Colour::faint && !ink.is_reversed) attributes |= A_DIM;
  const bool is_coloured = has_colour_ && !ink.is_reversed && ink.colour >= Colour::red;
  ::wattr_set(curses_->window, attributes,
              static_cast<short>(is_coloured ? ink.colour : Colour::plain), nullptr);
  ::waddnwstr(curses_->window, glyphs.data(), static_cast<int>(glyphs.size()));
  return column + width_of_glyphs(glyphs);
}

void Terminal::begin_frame() {
  ::werase(curses_->window);
  ::leaveok(curses_->window, true);
}

void Terminal::place_cursor(int row, int column) {
  ::leaveok(curses_->window, false);
  ::wmove(curses_->window, row, std::min(column, width() - 1));
}

void Terminal::end_frame() {
  ::curs_set(::is_leaveok(curses_->window) ? 0 : 1);
  ::wrefresh(curses_->window);
}

bool Terminal::wait(int fd, std::optional<MonoTime> deadline) {
  std::array<pollfd, 2> watched{{{STDIN_FILENO, POLLIN, 0}, {fd, POLLIN, 0}}};
  const int milliseconds = os::poll_timeout(deadline);
  const timespec time{milliseconds / 1000, milliseconds % 1000 * 1'000'000L};
  ::ppoll(watched.data(), watched.size(), deadline ? &time : nullptr, &curses_->usual_signals);
  return (watched[0].revents & (POLLHUP | POLLERR | POLLNVAL)) == 0;
}

std::optional<Key> Terminal::take_key() {
  wint_t code = 0;
  const int kind = ::wget_wch(curses_->window, &code);
  if (kind == ERR) return std::nullopt;
  // ncurses puts the terminal back around the stop.
  if (kind == OK && code == control('Z')) std::raise(SIGTSTP);
  if (kind == OK && code == control('L')) ::clearok(curses_->window, true);
  return to_key(kind == KEY_CODE_YES, code);
}

}  // namespace brood::cli::top
