// The keeper of a task that runs on another host. To the supervisor it is a keeper like any other,
// and it writes the log; a far keeper is the task's real parent.
#pragma once

#include "keeper/link.hpp"
#include "os/state_folder.hpp"

namespace brood::keeper {

void keep_remote_task(Link& link, const os::StateFolder& folder, const Start& start, os::Fd echo);

}  // namespace brood::keeper
