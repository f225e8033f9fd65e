#include "process/sockets.hpp"

#include "os/network.hpp"

namespace brood::process {

Result<std::vector<os::Fd>> Sockets::lend(std::span<const ListenAddress> addresses) {
  std::vector<os::Fd> copies;
  for (const ListenAddress& address : addresses) {
    const std::string name = to_string(address);
    if (!open_.contains(name)) {
      auto socket = os::open_listener(address);
      if (!socket) return fail(socket.error());
      open_.emplace(name, std::move(*socket));
    }
    if (!copies.emplace_back(os::duplicate(open_.at(name).get())))
      return os::system_failure("cannot pass on", name);
  }
  return copies;
}

void Sockets::take_back(std::span<const std::string> names, std::vector<os::Fd> fds) {
  if (names.size() != fds.size()) return;
  for (std::size_t index = 0; index < names.size(); ++index)
    open_.try_emplace(names[index], std::move(fds[index]));
}

void Sockets::close(const ListenAddress& address) {
  if (open_.erase(to_string(address)) > 0 && !address.path.empty()) ::unlink(address.path.c_str());
}

}  // namespace brood::process
