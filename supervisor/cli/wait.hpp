// Waiting for nodes from outside all tasks.
#pragma once

#include "base/result.hpp"
#include "cli/options.hpp"

namespace brood::cli {

// For the first of them to end, whose status it returns. It rides out a supervisor's death or
// upgrade, and needs none for what has already ended.
Result<int> await_end(const Options& options, const std::vector<std::string>& given,
                      std::optional<MonoTime> deadline = {});

}  // namespace brood::cli
