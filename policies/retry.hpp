// Whether a failed attempt is tried again, and how soon.
#pragma once

#include <cstdint>

#include "model/outcome.hpp"
#include "model/spec.hpp"

namespace brood::policies {

// A block that failed with `step_failed` is as retryable as the step was, so it is not asked here.
bool is_retryable(Cause cause);

bool should_retry(const Outcome& outcome, std::uint32_t retries_used, std::uint32_t retries);

// The number of failures in a row, given that an attempt has just failed after `ran_for`.
std::uint32_t count_quick_failure(std::uint32_t so_far, Duration ran_for);

// No wait after the first failure in a row; then `initial`, doubling up to `max`.
Duration backoff_delay(const Backoff& backoff, std::uint32_t quick_failures);

}  // namespace brood::policies
