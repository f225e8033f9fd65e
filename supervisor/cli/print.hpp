// Writing to stdout and stderr.
#pragma once

#include <string_view>

#include "cli/options.hpp"

namespace brood::cli {

// Buffered. A failure to write is kept for `flush_output` to return.
void print(std::string_view text);
Result<> flush_output();

void print_error(std::string_view text);

// Each line after "brood: ", on stderr. An empty message prints nothing.
void complain(std::string_view message);

// Complains, and returns the exit status for wrong usage.
int refuse_usage(std::string_view why);

// With one of them closed, the next file opened would take its place and be written to.
void open_missing_streams();

// Prints what is left to print, and returns the exit status.
int conclude(const Invocation& invocation, const Result<int>& status);

}  // namespace brood::cli
