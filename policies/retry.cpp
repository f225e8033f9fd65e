#include "policies/retry.hpp"

#include <algorithm>

namespace brood::policies {

bool is_retryable(Cause cause) {
  switch (cause) {
    case Cause::exit:
    case Cause::signal:
    case Cause::timeout:
    case Cause::unhealthy:
    case Cause::critical_block_exit:
    case Cause::lost:
      return true;
    case Cause::step_failed:
    case Cause::start_failed:
    case Cause::limit:
    case Cause::rejected:
    case Cause::deadlock:
    case Cause::by_operator:
    case Cause::parent_terminated:
    case Cause::condition:
    case Cause::dependency:
    case Cause::shutdown:
    case Cause::reboot:
      break;
  }
  return false;
}

bool should_retry(const Outcome& outcome, std::uint32_t retries_used, std::uint32_t retries) {
  return outcome.state == State::failed && outcome.retryable && retries_used < retries;
}

std::uint32_t count_quick_failure(std::uint32_t so_far, Duration ran_for) {
  constexpr Duration long_enough_to_reset = std::chrono::seconds(10);
  return ran_for >= long_enough_to_reset ? 1 : so_far + 1;
}

Duration backoff_delay(const Backoff& backoff, std::uint32_t quick_failures) {
  if (quick_failures <= 1 || backoff.initial == Duration::zero()) return Duration::zero();
  Duration delay = backoff.initial;
  for (std::uint32_t failure = 2; failure < quick_failures && delay < backoff.max; ++failure) {
    delay *= 2;
  }
  return std::min(delay, backoff.max);
}

}  // namespace brood::policies
