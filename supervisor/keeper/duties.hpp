// What makes a process a keeper, of any kind.
#pragma once

#include "keeper/protocol.hpp"
#include "os/fd.hpp"

namespace brood::keeper {

// Keepers and tasks inherit this.
void block_and_reset_signals();

// Takes a keeper's name, a session, and the orphans of all that it starts.
void become_keeper();

// For a child's end and for requests to stop; with `all`, for any signal.
os::Fd watch_signals(bool all = false);

}  // namespace brood::keeper
