// The commands that tasks call. They are often called in loops, so they use nothing that is slow to
// load. Each expects `state_dir`, and inside a task `task`, to have been filled in.
#pragma once

#include "cli/grammar.hpp"

namespace brood::cli::inside {

// Returns whether there is one of that name.
bool add_command(Grammar& grammar, std::string_view name);

Result<int> spawn_command(const Options& options);
Result<int> wait_command(const Options& options);
Result<int> continue_command(const Options& options);

Result<int> get_command(const Options& options);
Result<int> set_command(const Options& options);

Result<int> event_command(const Options& options);
Result<int> handler_command(const Options& options);
Result<int> lock_command(const Options& options);

Result<int> talk_command(const Options& options);

}  // namespace brood::cli::inside
