// The commands, their flags and their help.
#pragma once

#include "cli/grammar.hpp"

namespace brood::cli {

void add_commands(Grammar& grammar);

}  // namespace brood::cli
