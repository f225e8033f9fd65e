// What the supervisor has to say about itself goes to its stderr.
#pragma once

#include <unistd.h>

#include <string>
#include <tuple>

#include "base/quantities.hpp"
#include "os/clock.hpp"
#include "os/fd.hpp"

namespace brood::daemon {

inline void report(const std::string& message) {
  std::ignore =
      os::write_all(STDERR_FILENO, format_utc(os::wall_now()) + " brood: " + message + "\n");
}

}  // namespace brood::daemon
