#include "family/steering.hpp"

#include "family/attempts.hpp"
#include "family/calls.hpp"
#include "family/catalog.hpp"
#include "family/gates.hpp"
#include "family/handlers.hpp"
#include "family/lifecycle.hpp"
#include "family/offspring.hpp"
#include "family/phases.hpp"
#include "family/roots.hpp"
#include "family/spawning.hpp"
#include "family/status.hpp"
#include "family/verdicts.hpp"

namespace brood::family {
namespace {

void stop_for_interruption(Forest& forest, Node& node) {
  if (!node.has_begun() || node.progress.suspended) return;
  // No one knows when the power went, and the clock that has run since is another.
  if (node.family->root->progress.interruption == Cause::reboot) {
    node.progress.clock_started.reset();
    forest.rearm(node);
  }
  if (node.has_task()) forest.order(StopTask{node.task()});
  if (node.has_task() && !node.is_halted()) forest.journal(node, Event::Kind::stopping);
  forest.touch(node);
  forest.wake(node);
  node.for_each_offspring([&](Node& offspring) { stop_for_interruption(forest, offspring); });
}

void suspend_pending_steps(Forest& forest, const Node& node) {
  node.for_each_offspring([&](Node& step) {
    if (!step.is_pending()) return;
    step.progress.suspended = true;
    forest.touch(step);
    suspend_pending_steps(forest, step);
    close_accounts(forest, step);
  });
}

void freeze_or_thaw(Forest& forest, Node& node, bool by_operator) {
  Progress& progress = node.progress;
  // A task that is being stopped must be able to act on its signal.
  if (node.has_task() && node.is_being_stopped()) by_operator = by_operator && progress.paused_at;
  const bool yields =
      node.has_begun() && !node.is_being_stopped() && interrupter_of(node) != nullptr;
  if (std::exchange(progress.only_yielding, yields && !by_operator) != (yields && !by_operator)) {
    forest.touch(node);
    forest.wake(node);
  }
  const bool paused = by_operator || yields;
  const std::optional<MonoTime> since = progress.paused_at;
  if (paused == since.has_value()) return;
  forest.set_paused(node, paused);
  pause_calls(forest, node, since ? std::optional(forest.now().mono - *since) : std::nullopt);
  if (node.has_task()) forest.order(PauseTask{node.task(), paused});
  forest.wake(node);
}

// Only under `brood up`, and only for what no `brood run` is answerable for.
bool may_resume_by_itself(Forest& forest, const Node& root) {
  const Roster& roster = forest.roster();
  return roster.catalog && !roster.is_closing && !root.family->job.submission.attached;
}

bool can_simply_run_again(const Node& node) {
  return node.spec->resume == ResumeRule::automatic && !node.spec->on_restart &&
         (node.above == nullptr || can_simply_run_again(*node.above));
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
    reopen_spawns(forest, node);
  }
  reset(forest, node, carries_on);
}

}  // namespace

void halt(Forest& forest, Node& node, Cause cause, Halt level, std::string reason) {
  Progress& progress = node.progress;
  if (node.is_done() || level <= progress.halt) return;
  const bool first = !node.is_halted();
  if (first) {
    progress.halt_cause = cause;
    progress.halt_reason = std::move(reason);
  }
  progress.imposed.reset();
  progress.ready = false;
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

void impose(Forest& forest, Node& node, Outcome outcome) {
  if (node.is_being_stopped()) return;
  node.progress.imposed = std::move(outcome);
  node.progress.ready = false;
  forest.order(StopTask{node.task()});
  set_paused(forest, node, false);
  forest.journal(node, Event::Kind::stopping);
  forest.wake(node);
}

void restart(Forest& forest, Node& node) {
  Progress& progress = node.progress;
  if (node.is_halted() || node.is_interrupted() || progress.awaiting_since || progress.thawing ||
      node.is_queued())
    return;
  set_paused(forest, node, false);
  progress.quick_failures = 0;
  progress.recent_restarts.clear();
  progress.failed_start.reset();
  forest.touch(node);
  if (node.kind == Kind::replicas && progress.phase == Phase::working) {
    progress.ready = false;
    forest.wake(node);
    for (Node* replica : node.steps) {
      if (replica->is_done()) {
        wish_replica(forest, forest.roster().services.at(node.name), replica->position, true);
        reset(forest, *replica, false);
      }
      restart(forest, *replica);
    }
  } else if (progress.phase == Phase::backoff) {
    begin_attempt(forest, node);
  } else if (progress.phase == Phase::draining && node.kind != Kind::replicas) {
    progress.bouncing = true;
    forest.wake(node);
  } else if (progress.phase == Phase::working && progress.engaged) {
    progress.bouncing = true;
    node.has_task() ? impose(forest, node, bounced()) : drain(forest, node, bounced());
  }
}

void set_paused(Forest& forest, Node& node, bool paused) {
  if (node.is_done() || node.progress.suspended) return;
  freeze_or_thaw(forest, node, paused);
  node.for_each_offspring([&](Node& offspring) {
    if (offspring.has_begun() || !paused) set_paused(forest, offspring, paused);
  });
  for (Node* ward : node.wards) set_paused(forest, *ward, paused);
}

void review_pauses(Forest& forest, Node& node) {
  if (!node.has_begun() || node.progress.suspended) return;
  freeze_or_thaw(forest, node, node.is_paused_by_operator());
  node.for_each_offspring([&](Node& offspring) { review_pauses(forest, offspring); });
}

void interrupt(Forest& forest, Node& root, Cause cause) {
  if (root.is_done() || root.is_interrupted()) return;
  if (cause == Cause::reboot && can_be_shelved(root)) return;
  root.progress.interruption = cause;
  root.progress.ready = false;
  stop_for_interruption(forest, root);
  set_paused(forest, root, false);
}

void on_task_cut_short(Forest& forest, Node& node, Cause cause) {
  Node& root = *node.family->root;
  // The rest of the family may be alive and well, so it is interrupted only if a rule needs that.
  const bool alone = may_resume_by_itself(forest, root) && !node.is_interrupted() &&
                     can_simply_run_again(node) && node.wards.empty() &&
                     node.begun_offspring == 0 && !(node.spawning && node.spawning->awaited);
  if (!alone) return interrupt(forest, root, cause);
  const Outcome outcome = interrupted_outcome(cause);
  node.progress.restarted = true;
  node.progress.was_ready = false;
  close_attempt(forest, node, outcome, forest.now().wall);
  if (node.is_service) await_needs(forest, node);
  forest.journal(node, Event::Kind::retrying, outcome.reason);
}

void suspend(Forest& forest, Node& node) {
  Progress& progress = node.progress;
  const Cause cause = node.family->root->progress.interruption.value_or(Cause::shutdown);
  if (progress.attempt_open) progress.restarted = true;
  close_attempt(forest, node, interrupted_outcome(cause), forest.now().wall);
  disengage(forest, node);
  progress.suspended = true;
  progress.interruption = cause;
  // Or it would be frozen for a handler that it has yet to thaw.
  progress.first_handler = {};
  progress.yields_to_handler = false;
  if (progress.attempted) node.resume = std::max(node.resume, node.spec->resume);
  node.ended_at = forest.now().wall;
  suspend_pending_steps(forest, node);
  forest.journal(node, Event::Kind::ended);
  close_accounts(forest, node);

  if (node.above != nullptr) {
    ++node.above->suspended_offspring;
    node.above->resume = std::max(node.above->resume, node.resume);
    forest.wake(*node.above);
  } else if (!node.is_service && node.resume == ResumeRule::automatic &&
             may_resume_by_itself(forest, node)) {
    resume(forest, node);
  } else {
    end_root(forest, node);
  }
}

void resume(Forest& forest, Node& root) {
  if (root.progress.suspended) {
    thaw(forest, root);
  } else {
    reopen(forest, root);
  }
  forest.journal(root, Event::Kind::resumed, "carries on with what is unfinished");
  if (root.is_pending()) begin(forest, root);
}

void disengage(Forest& forest, Node& node) {
  if (node.watches_file()) forest.order(UnwatchFile{node.id});
  if (node.kind == Kind::wait) withdraw_own_call(forest, node, Verb::await);
  node.progress.engaged = false;
  forest.set_deadline(node, std::nullopt);
}

}  // namespace brood::family
