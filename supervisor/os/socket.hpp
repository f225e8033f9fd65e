// Unix sockets, at paths of any length, carrying bytes and descriptors.
#pragma once

#include <sys/socket.h>
#include <sys/stat.h>

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "os/fd.hpp"

namespace brood::os {

constexpr std::size_t max_passed_fds = 64;

// Both give non-blocking sockets. `listen_at` replaces what is at the path.
Result<Fd> listen_at(const std::string& path, mode_t mode = S_IRUSR | S_IWUSR);
Result<Fd> connect_to(const std::string& path);

Fd accept_from(int listener);

struct SocketPair {
  Fd near;
  Fd far;
};
Result<SocketPair> socket_pair(int type = SOCK_STREAM);

Result<ucred> peer_of(int socket);
std::string address_of(int socket);

// One attempt that never blocks or raises SIGPIPE. Zero bytes means that the socket is full.
Result<std::size_t> send_some(int socket, std::string_view bytes, std::span<const int> fds = {});

// Blocks until everything is sent.
Result<> send_all(int socket, std::string_view bytes, std::span<const int> fds = {});

enum class Received { some, nothing_yet, closed };

// One attempt that never blocks. Appends to `bytes` and `fds`.
Received receive_some(int socket, std::string& bytes, std::vector<Fd>& fds,
                      std::size_t most = 4096);

void wait_until_readable(int fd);

}  // namespace brood::os
