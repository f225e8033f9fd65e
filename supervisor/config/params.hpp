// Checking the values given for a job's parameters.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "model/spec.hpp"

namespace brood::config {

// The value as tasks will see it: as typed, except that a boolean is always `true` or `false`.
std::optional<std::string> accept_param(Param::Type type, std::string_view text);

std::string_view describe(Param::Type type);

// All of the job's parameters, from those given and the defaults. The error has a line a fault.
Result<Environment> bind_params(const JobSpec& job, const Environment& given);

}  // namespace brood::config
