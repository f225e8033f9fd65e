// What a task may want to know, and could not read for itself, or not as quickly: `get` and
// `event list`.
#pragma once

#include "daemon/desk.hpp"

namespace brood::daemon {

void handle_lookups(Desk& desk);

}  // namespace brood::daemon
