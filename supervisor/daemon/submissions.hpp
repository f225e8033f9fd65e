// Requests for jobs that go on by themselves: submit, rerun and wait.
#pragma once

#include "daemon/desk.hpp"

namespace brood::daemon {

void handle_submissions(Desk& desk);

}  // namespace brood::daemon
