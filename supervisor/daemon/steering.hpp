// Requests that steer a live node.
#pragma once

#include "daemon/runtime.hpp"
#include "daemon/server.hpp"

namespace brood::daemon {

void handle_steering(Server& server, Runtime& runtime);

}  // namespace brood::daemon
