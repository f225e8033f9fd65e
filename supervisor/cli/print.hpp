// Writing to stdout and stderr.
#pragma once

#include <string_view>

#include "base/result.hpp"

namespace brood::cli {

// Buffered. A failure to write is kept for `flush_output` to return.
void print(std::string_view text);
Result<> flush_output();

void print_error(std::string_view text);

// Each line after "brood: ", on stderr. An empty message prints nothing.
void complain(std::string_view message);

}  // namespace brood::cli
