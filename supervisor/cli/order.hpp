// A job as a caller orders it: from the file or from the command line, checked as far as it can be
// before anything starts.
#pragma once

#include <memory>
#include <string>

#include "cli/options.hpp"
#include "control/json.hpp"
#include "os/fd.hpp"

namespace brood::cli {

// A request that lacks only its name, and the descriptor that goes with it.
struct JobOrder {
  std::shared_ptr<control::Json> request;
  os::Fd definition{};
};

// With `by_name`, it is the job that the supervisor has loaded, and the file is not read.
Result<JobOrder> order_job(const Options& options, bool by_name);

// `flag` is for the error.
Result<Environment> parse_pairs(const std::vector<std::string>& given, const char* flag);

}  // namespace brood::cli
