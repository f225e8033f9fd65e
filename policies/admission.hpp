// Whether a job is taken on, into which queue, and with what.
#pragma once

#include <span>

#include "base/result.hpp"
#include "model/record.hpp"

namespace brood::policies {

// The error is the sentence of a rejection, with every reason for it.
Result<Grant> admit(const JobSpec& job, const Submission& submission,
                    std::span<const QueueRules> queues, std::span<const UserRules> users);

}  // namespace brood::policies
