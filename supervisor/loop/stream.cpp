#include "loop/stream.hpp"

#include <algorithm>

#include "os/socket.hpp"

namespace brood::loop {

Stream::Stream(Loop& loop, os::Fd socket, Changed changed)
    : socket_(std::move(socket)),
      poll_(loop, socket_.get(), [this](bool failed) { on_ready(failed); }),
      changed_(std::move(changed)) {
  poll_.watch(true, false);
}

void Stream::send(std::string bytes, std::vector<os::Fd> fds) {
  if (closed_) return;
  unsent_bytes_ += bytes.size();
  unsent_.push_back({std::move(bytes), std::move(fds)});
  if (unsent_.size() == 1) flush();
}

void Stream::flush() {
  while (!unsent_.empty()) {
    Piece& piece = unsent_.front();
    std::vector<int> fds;
    fds.reserve(piece.fds.size());
    for (const os::Fd& fd : piece.fds) fds.push_back(fd.get());
    const std::string_view rest = std::string_view(piece.bytes).substr(piece.sent);
    const auto sent = os::send_some(socket_.get(), rest, fds);
    if (sent && *sent == 0) break;
    // What the other end has already sent can still be read; then reading finds the end.
    if (!sent) ::shutdown(socket_.get(), SHUT_RDWR);
    const std::size_t count = sent.value_or(rest.size());
    unsent_bytes_ -= count;
    piece.sent += count;
    piece.fds.clear();
    if (piece.sent == piece.bytes.size()) unsent_.pop_front();
  }
  poll_.watch(true, !unsent_.empty());
}

void Stream::on_ready(bool failed) {
  constexpr std::size_t least_read = 1024;
  constexpr std::size_t most_read = std::size_t{256} << 10U;
  if (!failed) flush();
  os::Received received{};
  do {
    received = os::receive_some(socket_.get(), input_, input_fds_,
                                std::clamp(input_.size(), least_read, most_read));
  } while (failed && received == os::Received::some);

  closed_ = failed || received == os::Received::closed;
  if (closed_) {
    poll_.watch(false, false);
    unsent_.clear();
    unsent_bytes_ = 0;
  }
  if (closed_ || received == os::Received::some) Changed{changed_}();
}

}  // namespace brood::loop
