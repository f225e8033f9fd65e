// Warns of what a valid configuration will not get on this machine, from this user.
#pragma once

#include "config/config.hpp"

namespace brood::config {

void check_against_machine(const Config& config, Diagnostics& diagnostics);

}  // namespace brood::config
