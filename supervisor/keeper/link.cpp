#include "keeper/link.hpp"

#include "os/socket.hpp"

namespace brood::keeper {

// A new supervisor is accepted only after the last one's connection has been read to its end, so
// whatever that one had ordered is done first.
pollfd Link::interest() const {
  if (!peer_) return {listener_.get(), POLLIN, 0};
  return {peer_.get(), static_cast<short>(outbox_.empty() ? POLLIN : POLLIN | POLLOUT), 0};
}

void Link::exchange() {
  if (!peer_) {
    peer_ = os::accept_from(listener_.get());
    if (!peer_) return;
    arrived_ = true;
  }
  flush();
  if (os::receive_some(peer_.get(), inbox_, fds_) == os::Received::closed) hang_up();
}

std::optional<Request> Link::take_request() {
  auto request = keeper::take_request(inbox_);
  if (inbox_.empty()) inbox_.shrink_to_fit();
  if (request) return std::move(*request);
  hang_up();
  return std::nullopt;
}

void Link::send(const Status& status, std::span<const int> fds) {
  if (!peer_) return;
  outbox_ += frame(status);
  flush(fds);
}

void Link::flush(std::span<const int> fds) {
  if (outbox_.empty()) return;
  // After an error, reading finds the end of the connection.
  outbox_.erase(0, os::send_some(peer_.get(), outbox_, fds).value_or(outbox_.size()));
}

void Link::hang_up() {
  peer_.reset();
  inbox_.clear();
  outbox_.clear();
  departed_ = true;
}

}  // namespace brood::keeper
