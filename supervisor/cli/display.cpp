#include "cli/display.hpp"

#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "cli/node_table.hpp"
#include "os/clock.hpp"

namespace brood::cli {
namespace {

constexpr Duration between_draws = std::chrono::milliseconds(100);

winsize terminal_size() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_row > 0 ? size
                                                                           : winsize{24, 80, 0, 0};
}

}  // namespace

bool Display::is_in_background() {
  const pid_t foreground = ::tcgetpgrp(STDERR_FILENO);
  return foreground > 0 && foreground != ::getpgrp();
}

bool Display::can_show_tree() {
  struct stat out {};
  const bool is_piped =
      ::fstat(STDOUT_FILENO, &out) == 0 && (S_ISFIFO(out.st_mode) || S_ISSOCK(out.st_mode));
  return Style(STDERR_FILENO).is_terminal() && !is_piped && !is_in_background();
}

void Display::on_output(const logs::Echo& echo) {
  if (out_style_.is_terminal()) hide_tree();
  const std::string prefix = out_style_.paint(Colour::faint, std::string(echo.path) + " |") + " ";
  std::string text;
  lines_.add({std::string(echo.path), echo.stream}, echo.text, [&](std::string_view line) {
    // At a terminal, a progress bar goes back to the start of the line, and would write over the
    // path.
    text.append(prefix)
        .append(out_style_.is_terminal() ? join(split(line, '\r'), "\r" + prefix)
                                         : std::string(line))
        .append("\n");
  });
  outbox_.add(STDOUT_FILENO, text);
}

void Display::on_event(const Event& event) {
  if (event.kind == Event::Kind::submitted || event.kind == Event::Kind::steered) return;
  hide_tree();
  outbox_.add(STDERR_FILENO, err_style_.paint(Colour::faint, format_local(event.time, "%T")) + " " +
                                 describe_event(event, err_style_) + "\n");
}

void Display::on_node(control::NodeView node) {
  if (tree_) tree_->update(std::move(node));
}

void Display::on_retired(NodeId id) {
  if (tree_) tree_->remove(id);
}

void Display::say(const std::string& message) {
  hide_tree();
  outbox_.add(STDERR_FILENO, "brood: " + printable(message) + "\n");
}

void Display::hide_tree() {
  if (tree_) outbox_.add(STDERR_FILENO, tree_->erase());
}

std::optional<MonoTime> Display::refresh() {
  if (!tree_ || !outbox_.is_empty()) return std::nullopt;
  if (const MonoTime now = os::mono_now(); now >= next_draw_) {
    next_draw_ = now + between_draws;
    hide_tree();
    const winsize size = terminal_size();
    if (!is_in_background())
      outbox_.add(STDERR_FILENO, tree_->draw(err_style_, size.ws_row, size.ws_col));
  }
  return next_draw_;
}

}  // namespace brood::cli
