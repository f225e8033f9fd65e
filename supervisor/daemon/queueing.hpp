// Requests about queues, and for setting what a node may use.
#pragma once

#include "daemon/desk.hpp"

namespace brood::daemon {

void handle_queueing(Desk& desk);

}  // namespace brood::daemon
