// Whether a service that has ended is started again.
#pragma once

#include <vector>

#include "model/spec.hpp"

namespace brood::policies {

bool wants_restart(Restart rule, const Outcome& outcome);

// Notes a restart at `now` among the `recent` ones, unless the limit forbids it.
bool take_restart(const RestartLimit& limit, std::vector<MonoTime>& recent, MonoTime now);

}  // namespace brood::policies
