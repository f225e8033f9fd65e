#include "policies/budget.hpp"

#include <algorithm>

namespace brood::policies {

using namespace std::chrono_literals;

bool is_overdrawn(Resource resource, Amount limit, Amount used) {
  // Time passes however well a task behaves, and its last words may be many lines.
  if (resource == Resource::elapsed) return false;
  Amount least = 0;
  if (resource == Resource::cpu) least = amount_of(100ms);
  if (resource == Resource::lines) least = 1000;
  return used > limit + std::max(least, limit / 10);
}

Duration time_to_next_reading(Resource resource, Amount left, unsigned cpus) {
  // What one CPU can take in a millisecond.
  const auto at_rate = [&](Amount rate, Duration shortest, Duration longest) {
    const Amount milliseconds = std::min<Amount>(left / rate / std::max(cpus, 1U), 3'600'000);
    return std::clamp(duration_of(milliseconds * 1000), shortest, longest);
  };
  constexpr Amount megabyte = Amount{1} << 20U;
  switch (resource) {
    case Resource::cpu:
      return at_rate(1000, 10ms, 1h);
    case Resource::elapsed:
    case Resource::wait:
      return duration_of(left);
    case Resource::memory:
    case Resource::io:
      return at_rate(megabyte, 50ms, 1s);
    case Resource::temp:
      return at_rate(megabyte, 100ms, 1s);
    case Resource::lines:
      return at_rate(10, 100ms, 1s);
    case Resource::tasks:
      break;
  }
  return at_rate(1, 50ms, 1s);
}

}  // namespace brood::policies
