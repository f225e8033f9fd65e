// brood checkpoint, and brood rerun --checkpoint
#pragma once

#include "tasks.hpp"

namespace brood::checkpoint {

// Throws std::invalid_argument for wrong usage.
sdk::Output run_command(const sdk::Host& host, Tasks& tasks, const sdk::Json& input);

}  // namespace brood::checkpoint
