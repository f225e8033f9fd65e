#include "family/attempts.hpp"

#include "policies/retry.hpp"

namespace brood::family {

void open_attempt(Forest& forest, Node& node) {
  Progress& progress = node.progress;
  if (node.is_service) progress.spent = {};  // A service's limits are for each attempt.
  ++node.attempts;
  progress.attempted = true;
  progress.attempt_open = true;
  progress.attempt_began = forest.now();
  forest.journal(node, Event::Kind::started,
                 node.attempts > 1 ? "attempt " + std::to_string(node.attempts) : "");
}

void close_attempt(Forest& forest, Node& node, const Outcome& outcome, WallTime ended_at) {
  Progress& progress = node.progress;
  if (!std::exchange(progress.attempt_open, false)) return;
  const Duration ran_for = forest.now().mono - progress.attempt_began.mono;
  // A service that keeps exiting with 0 must be paced too.
  const bool counts =
      outcome.state == State::failed || (node.is_service && outcome.state == State::succeeded);
  progress.quick_failures =
      counts ? policies::count_quick_failure(progress.quick_failures, ran_for) : 0;
  forest.record({.node = node.id,
                 .number = node.attempts,
                 .started_at = progress.attempt_began.wall,
                 .ended_at = ended_at,
                 .outcome = outcome,
                 .usage = std::exchange(progress.attempt_usage, {}),
                 .own_usage = std::exchange(progress.attempt_own_usage, {})});
  forest.touch(node);
}

void add_usage(Forest& forest, Node& node, const Usage& usage) {
  node.progress.attempt_own_usage += usage;
  for (Node* billed = &node; billed != nullptr; billed = billed->superior()) {
    billed->usage += usage;
    billed->progress.attempt_usage += usage;
    forest.touch(*billed);
  }
}

}  // namespace brood::family
