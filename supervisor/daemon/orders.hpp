// Reads the job that a request orders: one that the supervisor has loaded, or one that comes with
// it.
#pragma once

#include "daemon/desk.hpp"

namespace brood::daemon {

// It refuses the request itself if there is something wrong with it.
void read_order(Desk& desk, const RequestPtr& request,
                std::function<void(JobSpecPtr, Submission)> then);

Result<std::string> read_labels(const control::Json& body);

// Sets one of `priority`, `class`, `affinity`, `protected` and `limits.NAME`.
Result<> read_attribute(const std::string& key, const std::string& value, Adjustment& adjustment);

}  // namespace brood::daemon
