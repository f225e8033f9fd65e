// A job as a caller orders it: from the file or from the command line, checked as far as it can be
// before anything starts.
#pragma once

#include <string>

#include "cli/options.hpp"
#include "model/spec.hpp"

namespace brood::cli {

struct JobOrder {
  JobSpecPtr spec;
  std::string file;  // Empty for a command.
  Environment params;
  Environment environment;
};

Result<JobOrder> order_job(const Options& options);

}  // namespace brood::cli
