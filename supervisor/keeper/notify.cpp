#include "keeper/notify.hpp"

#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <cstring>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "keeper/tree.hpp"
#include "os/clock.hpp"

namespace brood::keeper {

// The kernel picks an abstract name, so there is no file to leave behind and no path to be too
// long.
Result<> Notify::open(const Launch& launch, UserId uid, Environment& environment) {
  uid_ = uid;
  socket_.reset(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  sockaddr_un address{};
  address.sun_family = AF_UNIX;
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof address;
  const int on = 1;
  if (!socket_ || ::setsockopt(fd(), SOL_SOCKET, SO_PASSCRED, &on, sizeof on) != 0 ||
      ::bind(fd(), generic, sizeof address.sun_family) != 0 ||
      ::getsockname(fd(), generic, &size) != 0) {
    return os::system_failure("cannot make a notify socket");
  }
  environment["NOTIFY_SOCKET"] =
      "@" + std::string(address.sun_path + 1, size - sizeof address.sun_family - 1);
  if (launch.watchdog_interval) {
    environment["WATCHDOG_USEC"] = std::to_string(launch.watchdog_interval->count());
    watchdog_limit_ = launch.watchdog_limit;
  }
  return {};
}

// With room for the credentials alone, the kernel closes any descriptors that were sent. That is
// all that BARRIER=1 asks for.
void Notify::receive() {
  static std::array<char, 4096> text;
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(ucred))> control{};
  iovec data{text.data(), text.size()};
  msghdr message{};
  message.msg_iov = &data;
  message.msg_iovlen = 1;
  message.msg_control = control.data();
  message.msg_controllen = control.size();
  const ssize_t size = ::recvmsg(fd(), &message, MSG_CMSG_CLOEXEC);
  const cmsghdr* header = size > 0 ? CMSG_FIRSTHDR(&message) : nullptr;
  if (header == nullptr || header->cmsg_type != SCM_CREDENTIALS) return;
  ucred sender{};
  std::memcpy(&sender, CMSG_DATA(header), sizeof sender);

  // Anyone can reach an abstract socket. A service may have changed its user, but not its
  // parentage.
  if (sender.uid != uid_ && sender.uid != 0 && !is_in_tree(sender.pid)) return;
  std::string_view lines(text.data(), static_cast<std::size_t>(size));
  if (lines.ends_with('\0'))
    lines.remove_suffix(1);  // As systemd allows, for C strings sent whole.
  for (const std::string_view line : split(lines, '\n')) take(line);
}

void Notify::take(std::string_view line) {
  constexpr std::string_view status = "STATUS=";
  constexpr std::size_t longest_notice = 200;
  if (line == "READY=1") ready_ = true;
  if (line.starts_with(status))
    notice_ = printable(first_bytes(line.substr(status.size()), longest_notice));
  if (line == "WATCHDOG=1" && bites_at_ && watchdog_limit_)
    bites_at_ = os::mono_now() + *watchdog_limit_;
  if (line == "WATCHDOG=trigger") complaint_ = "it triggered its own watchdog";
}

void Notify::set_watching(bool watching) {
  if (!watching || !watchdog_limit_) {
    bites_at_.reset();
  } else if (!bites_at_ && complaint_.empty()) {
    bites_at_ = os::mono_now() + *watchdog_limit_;
  }
}

void Notify::check_deadline() {
  if (!bites_at_ || os::mono_now() < *bites_at_) return;
  bites_at_.reset();
  complaint_ = "no WATCHDOG=1 for " + format_duration(watchdog_limit_.value_or(Duration{}));
}

}  // namespace brood::keeper
