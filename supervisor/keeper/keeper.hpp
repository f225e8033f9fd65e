// A keeper is one task's real parent. It starts the task, logs its output, sees that nothing of it
// is left, and holds the result until a supervisor has stored it.
#pragma once

#include "os/state_folder.hpp"

namespace brood::keeper {

// The first connection to `listener` says what to run. Returns when there is nothing left to keep.
void keep_task(os::Fd listener, const os::StateFolder& folder);

}  // namespace brood::keeper
