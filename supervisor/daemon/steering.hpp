// Requests that steer a node or a service: stop, start, restart, pause, resume, signal and scale.
#pragma once

#include "daemon/desk.hpp"

namespace brood::daemon {

void handle_steering(Desk& desk);

}  // namespace brood::daemon
