// The transient scope that keepers live in, so that systemd does not kill them with the service.
//
// It cannot be a delegated service instead: one that has turned controllers on and left processes
// behind fails to start again, with status 219.
#pragma once

#include "os/state_folder.hpp"
#include "systemd/service.hpp"

namespace brood::systemd {

std::string scope_name(const os::StateFolder& folder);

// Puts the process into the scope, which is made if need be, and returns the scope's cgroup.
// It waits for systemd.
Result<std::string> move_to_scope(int pid, const OwnUnit& service, const os::StateFolder& folder);

}  // namespace brood::systemd
