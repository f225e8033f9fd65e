// Every command of `brood`.
#pragma once

#include "cli/options.hpp"

namespace brood::cli {

Result<int> run_command(const Options& options);

Result<int> check_command(const Options& options);
Result<int> init_command(const Options& options);
Result<int> schema_command(const Options& options);
Result<int> graph_command(const Options& options);

Result<int> show_command(const Options& options);
Result<int> history_command(const Options& options);
Result<int> journal_command(const Options& options);
Result<int> logs_command(const Options& options);

}  // namespace brood::cli
