#include "os/network.hpp"

#include <netdb.h>
#include <netinet/in.h>
#include <sys/stat.h>

#include <cstring>

#include "os/socket.hpp"

namespace brood::os {
namespace {

Result<std::vector<SocketAddress>> addresses_of(const std::string& host, std::uint16_t port,
                                                int flags) {
  addrinfo hints{};
  hints.ai_flags = flags | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* list = nullptr;
  if (const int error = ::getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &list);
      error != 0) {
    return fail("cannot find " + host + ": " + ::gai_strerror(error));
  }
  std::vector<SocketAddress> addresses;
  for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
    SocketAddress& address = addresses.emplace_back();
    address.size = entry->ai_addrlen;
    std::memcpy(&address.storage, entry->ai_addr, entry->ai_addrlen);
  }
  ::freeaddrinfo(list);
  return addresses;
}

Result<Fd> open_internet_listener(const ListenAddress& wanted, const std::string& host) {
  const auto addresses = addresses_of(host, wanted.endpoint.port, AI_NUMERICHOST);
  if (!addresses) return fail(addresses.error());
  const SocketAddress& address = addresses->front();
  Fd socket(::socket(address.storage.ss_family,
                     (wanted.datagrams ? SOCK_DGRAM : SOCK_STREAM) | SOCK_CLOEXEC, 0));
  const int on = 1;
  const int only_ipv6 = wanted.endpoint.host.empty() ? 0 : 1;
  if (socket && !wanted.datagrams)
    ::setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (socket && address.storage.ss_family == AF_INET6) {
    ::setsockopt(socket.get(), IPPROTO_IPV6, IPV6_V6ONLY, &only_ipv6, sizeof only_ipv6);
  }
  if (!socket || ::bind(socket.get(), address.get(), address.size) != 0 ||
      (!wanted.datagrams && ::listen(socket.get(), SOMAXCONN) != 0)) {
    return system_failure("cannot listen on", to_string(wanted));
  }
  return socket;
}

// Only a socket that nothing listens on any more is replaced.
Result<Fd> open_unix_listener(const std::string& path) {
  struct stat status {};
  if (::lstat(path.c_str(), &status) == 0) {
    const auto probe = S_ISSOCK(status.st_mode) ? connect_to(path) : Result<Fd>();
    if (probe || probe.error().code != ECONNREFUSED)
      return system_failure("cannot listen at", path, EADDRINUSE);
  }
  auto socket = listen_at(path, DEFFILEMODE);
  if (socket) set_nonblocking(socket->get(), false);
  return socket;
}

}  // namespace

std::vector<SocketAddress> known_addresses(const Endpoint& endpoint) {
  const bool is_local = endpoint.host.empty() || endpoint.host == "localhost";
  std::vector<SocketAddress> known;
  for (const std::string& host :
       is_local ? std::vector<std::string>{"127.0.0.1", "::1"} : std::vector{endpoint.host}) {
    if (const auto found = addresses_of(host, endpoint.port, AI_NUMERICHOST))
      known.push_back(found->front());
  }
  return known;
}

Result<std::vector<SocketAddress>> look_up(const Endpoint& endpoint) {
  return addresses_of(endpoint.host, endpoint.port, 0);
}

Result<Fd> open_listener(const ListenAddress& address) {
  if (!address.path.empty()) return open_unix_listener(address.path);
  if (!address.endpoint.host.empty()) return open_internet_listener(address, address.endpoint.host);
  auto socket = open_internet_listener(address, "::");
  const bool lacks_ipv6 = !socket && socket.error().code == EAFNOSUPPORT;
  return lacks_ipv6 ? open_internet_listener(address, "0.0.0.0") : std::move(socket);
}

}  // namespace brood::os
