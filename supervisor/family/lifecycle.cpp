#include "family/lifecycle.hpp"

#include "base/quantities.hpp"
#include "family/attempts.hpp"
#include "family/attributes.hpp"
#include "family/block.hpp"
#include "family/budget.hpp"
#include "family/calls.hpp"
#include "family/gates.hpp"
#include "family/handlers.hpp"
#include "family/launch.hpp"
#include "family/phases.hpp"
#include "family/queues.hpp"
#include "family/roots.hpp"
#include "family/service_task.hpp"
#include "family/spawning.hpp"
#include "family/steering.hpp"
#include "family/verdicts.hpp"
#include "family/waits.hpp"
#include "policies/retry.hpp"

namespace brood::family {
namespace {

void start_task(Forest& forest, Node& node) {
  ++node.launches;
  if (!node.host.empty()) node.sent_at = forest.now().wall;
  StartTask start = plan_start(forest, node);
  if (node.logged) node.log_file = start.launch.log.file;
  forest.order(std::move(start));
  forest.touch(node);
}

void advance_command(Forest& forest, Node& node) {
  if (node.progress.engaged) return;
  if (node.is_halted()) return conclude(forest, node, halted(node));
  if (node.is_held()) return;
  node.progress.engaged = true;
  start_task(forest, node);
}

void engage_attempt(Forest& forest, Node& node) {
  const Spec& spec = *node.spec;
  node.progress.engaged = true;
  open_attempt(forest, node);
  start_listening(forest, node);
  if (spec.service && spec.service->ready && spec.service->ready->timeout) {
    forest.set_deadline(node, forest.now().mono + *spec.service->ready->timeout);
  }
  if (node.kind == Kind::task) return start_task(forest, node);  // Its keeper keeps `timeout`.

  std::optional<Duration> limit = spec.timeout;
  if (spec.wait.duration) limit = std::min(*spec.wait.duration, limit.value_or(Duration::max()));
  if (limit) forest.set_deadline(node, forest.now().mono + *limit);
  if (node.kind == Kind::wait) begin_wait(forest, node);
}

void advance_working(Forest& forest, Node& node) {
  if (node.has_task()) return;
  if (node.is_halted()) return drain(forest, node, halted(node));
  if (!node.progress.engaged) {
    if (node.is_held()) return;
    engage_attempt(forest, node);
  }
  if (node.has_steps()) return advance_block(forest, node);
  if (node.kind == Kind::replicas) return advance_replicas(forest, node);
  if (node.kind == Kind::wait) advance_wait(forest, node);
}

// A task at or below the node whose processes could not be killed.
const Node* find_survivors(const Node& node) {
  const Node* found = node.survivors.empty() ? nullptr : &node;
  node.for_each_offspring([&](const Node& offspring) {
    if (found == nullptr) found = find_survivors(offspring);
  });
  return found;
}

bool takes_another_attempt(Forest& forest, Node& node) {
  if (node.is_halted()) return false;
  if (node.spec->service) return take_restart(forest, node);
  return policies::should_retry(node.progress.verdict, node.progress.retries_used,
                                node.spec->retries);
}

void advance_draining(Forest& forest, Node& node) {
  Progress& progress = node.progress;
  if ((progress.lingers || progress.finishes_handlers) && node.begun_offspring > 0 &&
      (node.is_halted() || progress.bouncing))
    return drain(forest, node, node.is_halted() ? halted(node) : bounced());
  if (node.begun_offspring > 0 || !node.wards.empty() || awaits_handlers(node)) return;
  if (node.is_over_limit()) progress.verdict = overruled(progress.verdict, halted(node));
  if (node.spec->service && progress.attempt_open) {
    note_service_attempt(forest, node);
    discard_temp(forest, node);
  }
  close_attempt(forest, node, progress.verdict, node.ended_at.value_or(forest.now().wall));
  const bool bounces = std::exchange(progress.bouncing, false);
  const bool loops = progress.verdict.state == State::succeeded && node.spec->run_while;
  if (const Node* lost =
          bounces || loops || node.spec->retries > 0 ? find_survivors(node) : nullptr) {
    // Another attempt would run beside what is left of this one.
    const bool says_why = progress.verdict.state == State::failed || lost == &node;
    return conclude(forest, node, says_why ? progress.verdict : step_failed(*lost));
  }
  if (bounces) {
    return node.is_halted() ? conclude(forest, node, halted(node)) : begin_attempt(forest, node);
  }
  if (loops) return begin_round(forest, node);
  if (!takes_another_attempt(forest, node)) return conclude(forest, node, progress.verdict);
  ++progress.retries_used;
  enter(forest, node, Phase::backoff);
  forest.journal(node, Event::Kind::retrying);
}

void advance_backoff(Forest& forest, Node& node) {
  if (node.is_halted()) return conclude(forest, node, halted(node));
  if (node.progress.engaged || node.is_held()) return;
  const Duration delay = policies::backoff_delay(node.spec->backoff, node.progress.quick_failures);
  if (delay == Duration::zero()) return begin_attempt(forest, node);
  node.progress.engaged = true;
  forest.set_deadline(node, forest.now().mono + delay);
}

// Runs the `on_failure` or `finally` block, and says whether that is over.
bool run_cleanup(Forest& forest, Node& node, Role role, const Node* cleanup) {
  if (cleanup != nullptr) return cleanup->is_done();
  if (node.progress.halt >= Halt::abort) return true;
  if (!node.is_held()) {
    begin(forest, forest.add_offspring(node, role, 0, std::string(name_of(role))));
  }
  return false;
}

void advance_finally(Forest& forest, Node& node) {
  if (!run_cleanup(forest, node, Role::finally, node.finally)) return;
  const bool cleaned = node.finally != nullptr && satisfies(node.finally->progress.verdict);
  if (cleaned || node.progress.verdict.state != State::succeeded) {
    return finish(forest, node, node.progress.verdict);
  }
  finish(forest, node,
         node.progress.halt >= Halt::abort ? halted(node) : step_failed(*node.finally));
}

void advance_phase(Forest& forest, Node& node) {
  switch (node.progress.phase) {
    case Phase::pending:
      if (node.is_halted()) finish(forest, node, halted(node));
      return;
    case Phase::gated:
      if (node.is_halted()) return conclude(forest, node, halted(node));
      if (!node.is_held()) begin_work(forest, node);
      return;
    case Phase::asking_if:
    case Phase::asking_while:
    case Phase::listing:
      return advance_command(forest, node);
    case Phase::working:
      return advance_working(forest, node);
    case Phase::draining:
      return advance_draining(forest, node);
    case Phase::backoff:
      return advance_backoff(forest, node);
    case Phase::on_failure:
      if (run_cleanup(forest, node, Role::on_failure, node.on_failure)) {
        after_on_failure(forest, node);
      }
      return;
    case Phase::finally:
      return advance_finally(forest, node);
    case Phase::done:
      return;
  }
}

}  // namespace

void advance(Forest& forest, Node& node) {
  if (node.progress.suspended || node.family->shelved) return;
  if (pass_gates(forest, node)) {
    if (!node.spec->handlers.empty()) advance_handlers(forest, node);
    advance_phase(forest, node);
  }
  if (node.is_service && !node.is_done()) {
    if (node.above != nullptr) forest.wake(*node.above);
    if (node.above == nullptr) forest.roster().awake.insert(node.name);
  }
  update_clock(forest, node);
  if (node.above == nullptr) refile(forest, node);
  const bool at_rest = !node.awake && !node.has_task() && node.wards.empty() &&
                       node.begun_offspring == node.suspended_offspring;
  if (node.has_begun() && node.is_interrupted() && at_rest) suspend(forest, node);
}

void begin(Forest& forest, Node& node) {
  if (node.above != nullptr) {
    ++node.above->begun_offspring;
    derive_attributes(node);
  } else if (const auto admitted = node.is_service ? Result<>() : admit(forest, node); !admitted) {
    return finish(forest, node,
                  failure(node, Cause::rejected, admitted.error().message, exit_status::failure));
  } else {
    await_needs(forest, node);
  }
  grant_limits(forest, node);
  Progress& progress = node.progress;
  progress.wants_locks = !node.spec->locks.empty();
  progress.unconfirmed = node.above == nullptr && !node.family->job.spec->confirm.empty();
  if (progress.unconfirmed)
    node.answers.clear();  // They were for the questions of an earlier pass.
  // Many jobs may be queued, so their steps are made only when their turn has come.
  if (progress.turn == Turn::none && !progress.screening && !progress.wants_locks &&
      !progress.unconfirmed)
    return begin_work(forest, node);
  enter(forest, node, Phase::gated);
  if (node.progress.turn == Turn::deferred) forest.journal(node, Event::Kind::queued);
}

void drain(Forest& forest, Node& node, Outcome verdict, bool lingers) {
  if (node.schedule) skip_doomed_steps(forest, node);
  Progress& progress = node.progress;
  const bool finishes_handlers =
      !node.spec->handlers.empty() && is_own_ending(verdict) && !node.is_halted();
  progress.verdict = std::move(verdict);
  enter(forest, node, Phase::draining);
  progress.lingers = lingers;
  progress.finishes_handlers = finishes_handlers;
  if (lingers || finishes_handlers) {
    node.ended_at.reset();
    if (node.spec->timeout)
      forest.set_deadline(node, progress.attempt_began.mono + *node.spec->timeout);
  }
  for (Node* offspring : node.dynamic) {
    if (!(offspring->role == Role::handler ? finishes_handlers : lingers))
      halt(forest, *offspring, Cause::parent_terminated, std::max(Halt::stop, progress.halt));
  }
  for (Node* step : node.steps) {
    if (step->is_pending()) {
      finish(forest, *step, never_begun());
    } else {
      halt(forest, *step, Cause::parent_terminated, std::max(Halt::stop, node.progress.halt));
    }
  }
}

void finish(Forest& forest, Node& node, Outcome verdict) {
  const bool had_begun = node.has_begun();
  node.progress.verdict = std::move(verdict);
  node.progress.suspended = false;
  node.progress.awaiting_since.reset();
  if (had_begun) discard_temp(forest, node);
  enter(forest, node, Phase::done);
  // A resume reopens whole branches, which may then never be reached.
  for (Node* step : node.steps) {
    if (step->is_pending()) finish(forest, *step, never_begun());
  }
  for (Node* offspring : std::vector(node.dynamic)) {
    if (offspring->is_pending()) finish(forest, *offspring, never_begun());
  }
  if (!node.ended_at) node.ended_at = forest.now().wall;
  forest.journal(node, Event::Kind::ended);

  close_accounts(forest, node);
  announce_end(forest, node);

  if (node.above == nullptr) return end_root(forest, node);
  if (had_begun) --node.above->begun_offspring;
  forest.wake(*node.above);
  if (is_dynamic(node.role)) return forget_if_spent(forest, node);
  if (node.above->schedule && node.role != Role::on_restart)
    on_step_ended(forest, *node.above, node);
}

void on_deadline(Forest& forest, Node& node) {
  if (node.progress.phase == Phase::backoff) return begin_attempt(forest, node);
  const Spec& spec = *node.spec;
  if (node.progress.phase == Phase::draining) return drain(forest, node, timed_out(node));
  if (spec.service) return on_ready_timeout(forest, node);
  if (spec.wait.duration && *spec.wait.duration <= spec.timeout.value_or(Duration::max())) {
    return drain(forest, node, success("waited for " + format_duration(*spec.wait.duration)));
  }
  drain(forest, node, timed_out(node));
}

}  // namespace brood::family
