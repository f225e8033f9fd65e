#include "cli/outbox.hpp"

#include <sys/stat.h>

#include <climits>

#include "os/fd.hpp"

namespace brood::cli {
namespace {

// The descriptors are shared with other programs, so they cannot be made non-blocking. But a pipe
// that polls as writable takes PIPE_BUF bytes without waiting, and a file takes all.
std::size_t safe_size(int fd) {
  struct stat status {};
  return ::fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? std::string_view::npos : PIPE_BUF;
}

}  // namespace

void Outbox::add(int fd, std::string_view text) {
  if (text.empty() || broken_.contains(fd)) return;
  if (pieces_.empty() || pieces_.back().fd != fd) pieces_.push_back({fd, {}});
  pieces_.back().text += text;
}

std::size_t Outbox::size() const {
  std::size_t bytes = 0;
  for (const Piece& piece : pieces_) bytes += piece.text.size() - piece.written;
  return bytes;
}

void Outbox::flush() {
  for (pollfd ready = interest(); !is_empty() && ::poll(&ready, 1, 0) > 0; ready = interest()) {
    Piece& piece = pieces_.front();
    const std::string_view part =
        std::string_view(piece.text).substr(piece.written, safe_size(piece.fd));
    const ssize_t count = ::write(piece.fd, part.data(), part.size());
    if (count >= 0) {
      piece.written += static_cast<std::size_t>(count);
      if (piece.written == piece.text.size()) pieces_.pop_front();
    } else if (errno != EAGAIN && errno != EINTR) {
      const int fd = piece.fd;
      if (fd == STDOUT_FILENO && errno != EPIPE)
        failure_ = os::system_failure("cannot write to stdout").value();
      broken_.insert(fd);
      std::erase_if(pieces_, [&](const Piece& other) { return other.fd == fd; });
    }
  }
}

}  // namespace brood::cli
