#include "cli/dialogue.hpp"

#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "base/encoding.hpp"

namespace brood::cli {

bool Dialogue::is_possible() { return ::isatty(STDIN_FILENO) == 1 && ::isatty(STDERR_FILENO) == 1; }

void Dialogue::on_event(const Event& event) {
  const bool is_shown = event.kind == Event::Kind::message || stage_ == Stage::closed;
  if (is_shown && display_.has_tree()) display_.on_event(event);
  if (event.kind == Event::Kind::message || stage_ == Stage::closed) return;
  if (event.kind == Event::Kind::asked) return questions_.push_back(event);
  const auto settled = std::ranges::find(questions_, event.node, &Event::node);
  if (settled == questions_.end()) return;
  if (settled == questions_.begin()) {
    if (stage_ == Stage::asking)
      display_.outbox().add(STDERR_FILENO, event.kind == Event::Kind::answered
                                               ? "(answered elsewhere)\n"
                                               : "(no longer asked)\n");
    stage_ = Stage::idle;
  }
  questions_.erase(settled);
}

void Dialogue::on_refusal(const std::string& why) {
  if (stage_ != Stage::answered) return;
  display_.say(why);
  stage_ = Stage::idle;
}

void Dialogue::prompt() {
  if (stage_ != Stage::idle || questions_.empty() || Display::is_in_background()) return;
  // What was typed before the question is no answer to it.
  ::tcflush(STDIN_FILENO, TCIFLUSH);
  typed_.clear();
  display_.hide_tree();
  const Event& question = questions_.front();
  display_.outbox().add(STDERR_FILENO,
                        printable(question.path + " asks: " + question.reason) + " > ");
  stage_ = Stage::asking;
}

std::optional<Dialogue::Line> Dialogue::read() {
  if (Display::is_in_background()) {
    stage_ = Stage::idle;
    return std::nullopt;
  }
  std::array<char, 4096> buffer{};
  const ssize_t size = ::read(STDIN_FILENO, buffer.data(), buffer.size());
  if (size <= 0) {
    display_.outbox().add(STDERR_FILENO, "\n");
    display_.say("no more questions are asked here; `brood answer` answers them");
    stage_ = Stage::closed;
    return std::nullopt;
  }
  typed_.append(buffer.data(), static_cast<std::size_t>(size));
  if (!typed_.ends_with('\n')) return std::nullopt;
  typed_.pop_back();
  stage_ = Stage::answered;
  return Line{questions_.front().node, typed_, questions_.front().time};
}

}  // namespace brood::cli
