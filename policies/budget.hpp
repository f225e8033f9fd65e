// When use is past a limit, and how soon it must be measured again.
#pragma once

#include "model/limits.hpp"

namespace brood::policies {

constexpr Amount left_of(Amount limit, Amount used) { return used < limit ? limit - used : 0; }

constexpr bool is_breached(Resource resource, Amount limit, Amount used) {
  return resource == Resource::elapsed ? used >= limit : used > limit;
}

// So far past it that a task which is being stopped loses the rest of its grace time.
bool is_overdrawn(Resource resource, Amount limit, Amount used);

// The longest wait in which `left` cannot well be used up, on a machine of so many CPUs.
Duration time_to_next_reading(Resource resource, Amount left, unsigned cpus);

}  // namespace brood::policies
