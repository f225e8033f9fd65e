// The sockets that services listen on. They stay open from one task to the next, so that a caller
// waits through a restart instead of being refused.
#pragma once

#include <map>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "model/service.hpp"
#include "os/fd.hpp"

namespace brood::process {

class Sockets {
 public:
  // Copies, opening those that are not open yet.
  Result<std::vector<os::Fd>> lend(std::span<const ListenAddress> addresses);

  // From a keeper that had them from an earlier supervisor.
  void take_back(std::span<const std::string> names, std::vector<os::Fd> fds);

  void close(const ListenAddress& address);

 private:
  std::map<std::string, os::Fd> open_;
};

}  // namespace brood::process
