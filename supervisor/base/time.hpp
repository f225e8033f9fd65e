// Time types. Waits use the monotonic clock; the wall clock only labels records.
#pragma once

#include <chrono>
#include <optional>

namespace brood {

using Duration = std::chrono::microseconds;
using MonoTime = std::chrono::time_point<std::chrono::steady_clock, Duration>;
using WallTime = std::chrono::time_point<std::chrono::system_clock, Duration>;

struct Now {
  MonoTime mono;
  WallTime wall;
};

// Of two deadlines, either of which may be absent.
inline std::optional<MonoTime> earlier(std::optional<MonoTime> one, std::optional<MonoTime> other) {
  return !one || (other && *other < *one) ? other : one;
}

inline double to_seconds(Duration duration) {
  return std::chrono::duration<double>(duration).count();
}

}  // namespace brood
