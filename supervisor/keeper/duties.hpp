// What every kind of keeper does in the same way.
#pragma once

#include "keeper/protocol.hpp"
#include "os/state_folder.hpp"

namespace brood::keeper {

// How long a watcher may hold up the report of a task that was stopped.
constexpr Duration wait_for_watcher_when_stopped = std::chrono::seconds(1);

// Keepers and tasks inherit this.
void block_and_reset_signals();

// Takes a keeper's name, a session, and the orphans of all that it starts.
void become_keeper();

// For a child's end and for requests to stop; with `all`, for any signal.
os::Fd watch_signals(bool all = false);

// True if there is no more reason to stay: the result is safe, or no one will ever ask for it.
bool save_result(const os::StateFolder& folder, TaskKey task, const Status& status, bool tied);

}  // namespace brood::keeper
