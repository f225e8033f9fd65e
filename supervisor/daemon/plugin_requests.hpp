// Requests that go to plugins, and those that plugins need.
#pragma once

#include "daemon/desk.hpp"

namespace brood::daemon {

void handle_plugin_requests(Desk& desk);

}  // namespace brood::daemon
