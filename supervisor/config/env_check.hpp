// Finds, before anything starts, the ${NAME} references that no task could fill in.
#pragma once

#include "config/config.hpp"

namespace brood::config {

// What every task starts from under --system.
Environment clean_environment();

// `environment` is what the job would start from. An `env_file` that a step might yet write can
// define anything, so what comes after one is left to be checked when the task starts.
void check_environment(const Config& config, const JobSpec& job, Environment environment,
                       Diagnostics& diagnostics);

// Loads a configuration, and checks all of it so.
std::optional<Config> load_and_check(const std::string& path, const Environment& environment,
                                     Diagnostics& diagnostics);

}  // namespace brood::config
