// Starts a process of the task: in its own group, with default signal handling, an empty signal
// mask, and no descriptors but its three streams and its sockets.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "keeper/tuner.hpp"
#include "model/account.hpp"
#include "model/task.hpp"

namespace brood::keeper {

struct Surroundings {
  Environment environment;
  std::string dir;
  std::optional<std::uint32_t> umask;
  std::optional<std::uint64_t> open_files;
  std::array<int, 3> streams{-1, -1, -1};  // -1 leaves /dev/null.
  std::vector<int> sockets{};  // Passed from descriptor 3 on, with LISTEN_FDS and LISTEN_PID.
  std::optional<Identity> identity{};
  std::vector<ProcessLimit> rlimits{};
  bool dumps = false;
  std::shared_ptr<const Tuner> tuner{};
  int cgroup = -1;
  std::string first_process{};
};

struct StartFailure {
  std::string message;  // Names the set-up step, and the system's reason.
  int status = exit_status::cannot_execute;
};

// Returns the pid once the program has been executed.
tl::expected<int, StartFailure> start_process(const Command& command,
                                              const Surroundings& surroundings,
                                              Tuner::Faults* faults = nullptr);

}  // namespace brood::keeper
