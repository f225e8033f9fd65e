// What `brood run` prints when its job has ended.
#pragma once

#include <string>

#include "cli/source.hpp"

namespace brood::cli {

// The table of steps; for a failure also the step, its cause and its last lines.
// `is_outdated` says that the file no longer has the definition that the run has.
std::string closing_report(Source& source, const control::NodeView& job, bool is_outdated);

}  // namespace brood::cli
