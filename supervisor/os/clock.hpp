// The system's clocks.
#pragma once

#include <algorithm>
#include <limits>
#include <optional>

#include "base/time.hpp"

namespace brood::os {

inline MonoTime mono_now() {
  return std::chrono::time_point_cast<Duration>(std::chrono::steady_clock::now());
}

inline WallTime wall_now() {
  return std::chrono::time_point_cast<Duration>(std::chrono::system_clock::now());
}

inline Now now() { return {mono_now(), wall_now()}; }

// The time-out for a `poll` that should not return before the deadline.
inline int poll_timeout(std::optional<MonoTime> deadline) {
  if (!deadline) return -1;
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(*deadline - mono_now()).count();
  return static_cast<int>(std::clamp<decltype(+left)>(left, 0, std::numeric_limits<int>::max()));
}

}  // namespace brood::os
