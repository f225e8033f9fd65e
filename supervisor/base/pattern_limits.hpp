// Refuses a regular expression that the C library would take too long, or too much memory, to
// compile. Faults of syntax are left for the library to find.
#pragma once

#include <string_view>

#include "base/result.hpp"

namespace brood {

// A character, an escape, a whole pair of brackets, or a count in braces.
std::string_view first_element(std::string_view text);

Result<> check_pattern_limits(std::string_view pattern);

}  // namespace brood
