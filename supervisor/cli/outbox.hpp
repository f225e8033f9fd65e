// Output in order, to stdout and stderr, that a stalled reader cannot make us wait for. So Ctrl-C
// still works under `brood run | less`.
#pragma once

#include <poll.h>

#include <deque>
#include <optional>
#include <set>
#include <string>

#include "base/result.hpp"

namespace brood::cli {

class Outbox {
 public:
  void add(int fd, std::string_view text);

  [[nodiscard]] bool is_empty() const { return pieces_.empty(); }
  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] pollfd interest() const {
    return {is_empty() ? -1 : pieces_.front().fd, POLLOUT, 0};
  }

  // Writes what can be written at once. A stream that fails gets nothing more.
  void flush();

  // Why stdout failed, unless it is only that its reader had seen enough.
  [[nodiscard]] const std::optional<Error>& failure() const { return failure_; }

 private:
  struct Piece {
    int fd;
    std::string text;
    std::size_t written = 0;
  };

  std::deque<Piece> pieces_;
  std::set<int> broken_;
  std::optional<Error> failure_;
};

}  // namespace brood::cli
