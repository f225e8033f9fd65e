// The keeper's program on another host. Each returns an exit status.
#pragma once

#include <string>

namespace brood::keeper {

// For one connection, on stdin and stdout: makes the task's keeper or finds it again, and carries
// the messages between that and the near one.
int serve_near_keeper();

// As a job of a batch system: takes the file `parcel` out of the folder, runs its task on this
// process's stdout and stderr, and leaves the file `result`.
int run_batch_job(const std::string& path);

}  // namespace brood::keeper
