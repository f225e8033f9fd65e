// Reads the job that a request orders: one that the supervisor has loaded, or one that comes with
// it.
#pragma once

#include "daemon/desk.hpp"

namespace brood::daemon {

// It refuses the request itself if there is something wrong with it.
void read_order(Desk& desk, const RequestPtr& request,
                std::function<void(JobSpecPtr, Submission)> then);

}  // namespace brood::daemon
