// Internet addresses and listening sockets.
#pragma once

#include <sys/socket.h>

#include <vector>

#include "model/service.hpp"
#include "os/fd.hpp"

namespace brood::os {

struct SocketAddress {
  sockaddr_storage storage{};
  socklen_t size = 0;

  [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
};

// Empty unless the host is numeric, "localhost" or absent. It never blocks.
std::vector<SocketAddress> known_addresses(const Endpoint& endpoint);

// Asks the resolver, which may take long.
Result<std::vector<SocketAddress>> look_up(const Endpoint& endpoint);

// A blocking socket, as services expect to be given.
Result<Fd> open_listener(const ListenAddress& address);

}  // namespace brood::os
