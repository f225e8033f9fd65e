// The keeper's line to whichever supervisor is there. It never blocks.
#pragma once

#include <poll.h>

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "keeper/protocol.hpp"
#include "os/fd.hpp"

namespace brood::keeper {

class Link {
 public:
  explicit Link(os::Fd listener) : listener_(std::move(listener)) {}

  [[nodiscard]] pollfd interest() const;

  // Accepts, reads and writes as far as is possible now.
  void exchange();

  std::optional<Request> take_request();
  std::vector<os::Fd> take_fds() { return std::exchange(fds_, {}); }

  // Descriptors can go only with the first message of a connection.
  void send(const Status& status, std::span<const int> fds = {});

  // Each is true once for each time that it happened.
  bool take_arrival() { return std::exchange(arrived_, false); }
  bool take_departure() { return std::exchange(departed_, false); }

  [[nodiscard]] bool is_connected() const { return static_cast<bool>(peer_); }

  void hang_up();

 private:
  void flush(std::span<const int> fds = {});

  os::Fd listener_;
  os::Fd peer_;
  std::string inbox_;
  std::string outbox_;
  std::vector<os::Fd> fds_;
  bool arrived_ = false;
  bool departed_ = false;
};

}  // namespace brood::keeper
