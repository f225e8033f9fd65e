// Refuses a regular expression that the C library would take too long, or too much memory, to
// compile. Faults of syntax are left for the library to find.
#pragma once

#include <string_view>

#include "base/result.hpp"

namespace brood {

Result<> check_pattern_limits(std::string_view pattern);

}  // namespace brood
