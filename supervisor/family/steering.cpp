#include "family/steering.hpp"

#include "family/attempts.hpp"
#include "family/lifecycle.hpp"
#include "family/offspring.hpp"
#include "family/status.hpp"
#include "family/verdicts.hpp"

namespace brood::family {
namespace {

void stop_for_interruption(Forest& forest, Node& node) {
  if (!node.has_begun()) return;
  if (node.has_task()) forest.order(StopTask{node.task()});
  if (node.has_task() && !node.is_halted()) forest.journal(node, Event::Kind::stopping);
  forest.touch(node);
  forest.wake(node);
  node.for_each_offspring([&](Node& offspring) { stop_for_interruption(forest, offspring); });
}

void suspend_pending_steps(Forest& forest, const Node& node) {
  for (Node* step : node.steps) {
    if (!step->is_pending()) continue;
    step->progress.suspended = true;
    forest.touch(*step);
    suspend_pending_steps(forest, *step);
  }
}

void thaw(Forest& forest, Node& node) {
  if (!std::exchange(node.progress.suspended, false)) return;
  node.suspended_offspring = 0;
  node.ended_at.reset();
  forest.touch(node);
  forest.wake(node);
  node.for_each_offspring([&](Node& offspring) { thaw(forest, offspring); });
}

bool keeps_its_result(const Node& step) {
  const Outcome& verdict = step.progress.verdict;
  if (satisfies(verdict)) return true;
  return step.spec->allow_failure &&
         (verdict.state == State::failed || verdict.cause == Cause::by_operator);
}

// Once `finally` has run, what the finished steps made may be gone, so the node starts over.
void reopen(Forest& forest, Node& node) {
  const bool carries_on = node.progress.populated && node.finally == nullptr;
  if (carries_on) {
    for (Node* step : node.steps) {
      if (!keeps_its_result(*step)) reopen(forest, *step);
    }
  }
  reset(forest, node, carries_on);
}

}  // namespace

void halt(Forest& forest, Node& node, Cause cause, Halt level) {
  Progress& progress = node.progress;
  if (node.is_done() || level <= progress.halt) return;
  const bool first = !node.is_halted();
  if (first) progress.halt_cause = cause;
  progress.halt = level;
  if (node.has_task()) forest.order(StopTask{node.task(), level == Halt::kill});
  if (progress.paused_at) set_paused(forest, node, false);
  if (node.has_task() && first) forest.journal(node, Event::Kind::stopping);

  // An orderly stop reaches the steps when the node drains, and never reaches its cleanup.
  if (level >= Halt::abort) {
    node.for_each_offspring([&](Node& offspring) {
      if (offspring.has_begun()) halt(forest, offspring, Cause::parent_terminated, level);
    });
  }
  forest.touch(node);
  forest.wake(node);
}

void set_paused(Forest& forest, Node& node, bool paused) {
  if (node.is_done() || node.progress.suspended) return;
  // A task that is being stopped must be able to act on its signal.
  const bool stopping = node.has_task() && (node.is_halted() || node.progress.timing_out);
  if (paused != node.progress.paused_at.has_value() && !(paused && stopping)) {
    forest.set_paused(node, paused);
    if (node.has_task()) forest.order(PauseTask{node.task(), paused});
    forest.wake(node);
  }
  node.for_each_offspring([&](Node& offspring) {
    if (offspring.has_begun() || !paused) set_paused(forest, offspring, paused);
  });
}

void interrupt(Forest& forest, Node& root, Cause cause) {
  if (root.is_done() || root.is_interrupted()) return;
  root.progress.interruption = cause;
  stop_for_interruption(forest, root);
  set_paused(forest, root, false);
}

void suspend(Forest& forest, Node& node) {
  Progress& progress = node.progress;
  const Cause cause = node.family->root->progress.interruption.value_or(Cause::shutdown);
  if (progress.attempt_open) progress.restarted = true;
  close_attempt(forest, node, interrupted_outcome(cause), forest.now().wall);
  disengage(forest, node);
  progress.suspended = true;
  node.ended_at = forest.now().wall;
  suspend_pending_steps(forest, node);
  forest.journal(node, Event::Kind::ended);

  if (node.above == nullptr) return forest.end_job(node);
  ++node.above->suspended_offspring;
  forest.wake(*node.above);
}

void resume(Forest& forest, Node& root) {
  if (root.progress.suspended) {
    root.progress.interruption.reset();
    thaw(forest, root);
  } else {
    reopen(forest, root);
    begin(forest, root);
  }
  forest.journal(root, Event::Kind::resumed, "carries on with what is unfinished");
}

void disengage(Forest& forest, Node& node) {
  if (node.watches_file()) forest.order(UnwatchFile{node.id});
  node.progress.engaged = false;
  forest.set_deadline(node, std::nullopt);
}

}  // namespace brood::family
