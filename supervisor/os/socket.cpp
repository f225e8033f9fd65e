#include "os/socket.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <array>
#include <cstring>

#include "os/files.hpp"

namespace brood::os {
namespace {

struct alignas(cmsghdr) ControlBuffer {
  std::array<char, CMSG_SPACE(sizeof(int) * max_passed_fds)> bytes;
};

// An address holds 108 bytes, so a longer path is reached through a descriptor of its folder.
template <typename Use>
bool with_address(const std::string& path, Use use) {
  sockaddr_un address{};
  address.sun_family = AF_UNIX;
  std::string reachable = path;
  Fd folder;
  if (path.size() >= sizeof address.sun_path) {
    folder.reset(::open(parent_of(path).c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
    if (!folder) return false;
    reachable = resolve("/proc/self/fd/" + std::to_string(folder.get()), file_name_of(path));
  }
  if (reachable.size() >= sizeof address.sun_path) {
    errno = ENAMETOOLONG;
    return false;
  }
  reachable.copy(address.sun_path, sizeof address.sun_path - 1);
  return use(reinterpret_cast<const sockaddr*>(&address), socklen_t{sizeof address}) == 0;
}

Fd new_socket() { return Fd(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)); }

void take_fds(msghdr& message, std::vector<Fd>& fds) {
  for (cmsghdr* header = CMSG_FIRSTHDR(&message); header != nullptr;
       header = CMSG_NXTHDR(&message, header)) {
    if (header->cmsg_level != SOL_SOCKET || header->cmsg_type != SCM_RIGHTS) continue;
    const std::size_t count = (header->cmsg_len - CMSG_LEN(0)) / sizeof(int);
    for (std::size_t index = 0; index < count; ++index) {
      int fd = -1;
      std::memcpy(&fd, CMSG_DATA(header) + index * sizeof fd, sizeof fd);
      fds.emplace_back(fd);
    }
  }
}

void wait_for(int fd, short events) {
  pollfd watched{fd, events, 0};
  ::poll(&watched, 1, -1);
}

}  // namespace

Result<Fd> listen_at(const std::string& path, mode_t mode) {
  Fd socket = new_socket();
  const auto bind = [&](const sockaddr* address, socklen_t size) {
    if (::bind(socket.get(), address, size) == 0) return 0;
    if (errno != EADDRINUSE || ::unlink(path.c_str()) != 0) return -1;
    return ::bind(socket.get(), address, size);
  };
  // The file takes its mode from the socket, so it is never open to others, even briefly.
  if (!socket || ::fchmod(socket.get(), mode) != 0 || !with_address(path, bind) ||
      ::listen(socket.get(), SOMAXCONN) != 0) {
    return system_failure("cannot listen at", path);
  }
  return socket;
}

Result<Fd> connect_to(const std::string& path) {
  Fd socket = new_socket();
  const auto connect = [&](const sockaddr* address, socklen_t size) {
    return ::connect(socket.get(), address, size);
  };
  if (!socket || !with_address(path, connect)) return system_failure("cannot connect to", path);
  return socket;
}

Fd accept_from(int listener) {
  return Fd(::accept4(listener, nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
}

Result<SocketPair> socket_pair(int type) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, type | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    return system_failure("cannot make a socket pair");
  }
  return SocketPair{Fd(ends[0]), Fd(ends[1])};
}

Result<ucred> peer_of(int socket) {
  ucred peer{};
  socklen_t size = sizeof peer;
  if (::getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) {
    return system_failure("cannot identify the peer");
  }
  return peer;
}

std::string address_of(int socket) {
  sockaddr_un address{};
  socklen_t size = sizeof address - 1;
  const bool is_named = ::getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size) == 0 &&
                        address.sun_family == AF_UNIX;
  return is_named ? address.sun_path : "";
}

Result<std::size_t> send_some(int socket, std::string_view bytes, std::span<const int> fds) {
  if (fds.size() > max_passed_fds) return system_failure("cannot send", "descriptors", EMSGSIZE);
  iovec data{const_cast<char*>(bytes.data()), bytes.size()};
  msghdr message{};
  message.msg_iov = &data;
  message.msg_iovlen = 1;
  ControlBuffer control{};
  if (!fds.empty()) {
    message.msg_control = control.bytes.data();
    message.msg_controllen = CMSG_SPACE(fds.size_bytes());
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    header->cmsg_len = CMSG_LEN(fds.size_bytes());
    std::memcpy(CMSG_DATA(header), fds.data(), fds.size_bytes());
  }
  const ssize_t sent = ::sendmsg(socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent >= 0) return static_cast<std::size_t>(sent);
  if (errno == EAGAIN || errno == EINTR) return 0;
  return system_failure("cannot send");
}

Result<> send_all(int socket, std::string_view bytes, std::span<const int> fds) {
  while (!bytes.empty()) {
    const auto sent = send_some(socket, bytes, fds);
    if (!sent) return fail(sent.error());
    if (*sent == 0) {
      wait_for(socket, POLLOUT);
    } else {
      bytes.remove_prefix(*sent);
      fds = {};
    }
  }
  return {};
}

Received receive_some(int socket, std::string& bytes, std::vector<Fd>& fds, std::size_t most) {
  const std::size_t had = bytes.size();
  bytes.resize(had + most);
  iovec data{bytes.data() + had, most};
  ControlBuffer control{};
  msghdr message{};
  message.msg_iov = &data;
  message.msg_iovlen = 1;
  message.msg_control = control.bytes.data();
  message.msg_controllen = control.bytes.size();
  const ssize_t count = ::recvmsg(socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  bytes.resize(had + static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
  if (count > 0) {
    take_fds(message, fds);
    return Received::some;
  }
  return count < 0 && (errno == EAGAIN || errno == EINTR) ? Received::nothing_yet
                                                          : Received::closed;
}

void wait_until_readable(int fd) { wait_for(fd, POLLIN); }

}  // namespace brood::os
