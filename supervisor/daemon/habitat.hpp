// What a supervisor is given by whoever started it: a cgroup, a scope of systemd, listening
// sockets.
#pragma once

#include <vector>

#include "model/submission.hpp"
#include "process/keepers.hpp"
#include "systemd/bus.hpp"

namespace brood::daemon {

struct Habitat {
  process::Keepers::Home home;
  std::vector<int> listeners;
  std::optional<systemd::BusKind> bus;  // Where to offer the D-Bus interface.

  // The scope that keepers are in, or why they are in none. It can change with the nursery.
  std::shared_ptr<Result<std::string>> scope;
};

// It fails only if a cgroup was asked for by name.
Result<Habitat> find_habitat(const os::StateFolder& folder, const std::optional<Catalog>& catalog,
                             std::vector<int> listeners);

}  // namespace brood::daemon
