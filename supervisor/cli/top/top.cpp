#include "cli/commands.hpp"

namespace brood::cli {

Result<int> top_command(const Options& options) { return ps_command(options); }

}  // namespace brood::cli
