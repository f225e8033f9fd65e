// Keeping the core file of a task that has faulted.
#pragma once

#include <optional>
#include <string>

#include "base/result.hpp"
#include "model/account.hpp"

namespace brood::keeper {

struct Fault {
  int pid = 0;
  int signal = 0;
  std::string dir;
  WallTime started;
};

// Moves the file that the kernel wrote to `destination`. The error says where else it may be.
Result<> keep_core(const Fault& fault, const std::optional<Identity>& identity,
                   const std::string& destination);

}  // namespace brood::keeper
