#include "family/status.hpp"

#include <fmt/core.h>

#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "family/service_task.hpp"
#include "family/verdicts.hpp"
#include "policies/retry.hpp"
#include "policies/timetable.hpp"

namespace brood::family {
namespace {

struct Status {
  State state;
  std::string reason{};
  std::optional<Cause> cause{};
};

Status status_of(const Outcome& outcome) { return {outcome.state, outcome.reason, outcome.cause}; }

std::string sibling_names(const Node& node, const std::vector<Position>& positions) {
  std::vector<std::string> names;
  names.reserve(positions.size());
  for (const Position position : positions)
    names.push_back(node.above->spec->steps[position]->name);
  return join_some(names);
}

std::string why_pending(const Node& node) {
  if (node.above == nullptr) return "waits to begin";
  if (!node.spec->needs.empty()) return "needs " + sibling_names(node, node.spec->needs);
  const auto slots = node.above->spec->parallel;
  if (!slots) return "waits for the steps before it";
  return fmt::format("waits for its turn, {} at a time", *slots);
}

std::string why_waiting(const Node& node) {
  const WaitRule& wait = node.spec->wait;
  if (wait.duration) return "waits for " + format_duration(*wait.duration);
  if (!wait.steps.empty()) return "waits for " + sibling_names(node, wait.steps) + " to end";
  return wait.event.empty() ? "waits for the file " + wait.file
                            : "waits for the event " + quote(wait.event);
}

std::string why_queued(const Node& node) {
  const JobRecord& job = node.family->job;
  if (node.progress.turn == Turn::deferred)
    return "waits until " +
           policies::format_in_zone(job.submission.not_before.value_or(WallTime()), "");
  std::vector<std::string> awaited;
  if (!node.grant->queue.empty()) awaited.push_back("its turn in the queue " + node.grant->queue);
  if (job.spec->memory_estimate)
    awaited.push_back(format_size(*job.spec->memory_estimate) + " of free memory");
  return "waits for " + join(awaited, " and ");
}

Status stopping_status(const Node& node) {
  const StopRule& stop = node.spec->settings->stop;
  std::string why = node.progress.timing_out ? "timed out; " : "";
  if (node.is_over_limit()) why = node.progress.halt_reason + "; ";
  if (node.progress.imposed) why = node.progress.imposed->reason + "; ";
  if (node.progress.halt == Halt::kill) return {State::stopping, "being killed"};
  return {State::stopping,
          fmt::format("{}has {} to end after {}, then is killed", why, format_duration(stop.grace),
                      stop.run ? "its stop command" : format_signal(stop.signal))};
}

Status working_status(const Node& node) {
  if (node.kind == Kind::wait) return {State::waiting, why_waiting(node)};
  if (node.kind == Kind::task && !node.process) {
    const bool is_kept_waiting = !node.host.empty() && !node.notice.empty();
    return {is_kept_waiting ? State::waiting : State::starting, node.notice};
  }
  // For a service, `running` means that it is ready.
  if (!node.waits.empty() && (!node.is_service || node.progress.ready))
    return {node.is_service ? State::running : State::waiting, node.waits};
  if (!node.is_service || node.progress.ready) return {State::running, node.notice};
  if (node.kind == Kind::replicas) {
    return node.progress.awaits_operator ? Status{State::waiting, node.progress.awaited}
                                         : Status{State::starting, "waits for its replicas"};
  }
  const std::string awaited =
      describe_readiness(node.spec->service->ready.value_or(Readiness{}).probe);
  return {State::starting,
          "waits for " + awaited + (node.notice.empty() ? "" : "; " + node.notice)};
}

Status backoff_status(const Node& node) {
  const Progress& progress = node.progress;
  const Duration delay = policies::backoff_delay(node.spec->backoff, progress.quick_failures);
  const std::string next =
      node.is_service ? "restarts"
                      : fmt::format("retry {} of {}", progress.retries_used, node.spec->retries);
  return {State::backoff,
          fmt::format("{}; {} {}", progress.verdict.reason, next,
                      delay == Duration::zero() ? "at once" : "in " + format_duration(delay)),
          progress.verdict.cause};
}

Status phase_status(const Node& node) {
  const State cleaning = node.is_halted() ? State::stopping : State::running;
  switch (node.progress.phase) {
    case Phase::pending:
      return {State::waiting, why_pending(node)};
    case Phase::gated:
      return {State::starting};
    case Phase::asking_if:
      return {State::starting, "runs its `if` command"};
    case Phase::asking_while:
      return {node.progress.attempted ? State::running : State::starting,
              "runs its `while` command"};
    case Phase::listing:
      return {State::starting, "runs its `for_each` command"};
    case Phase::working:
      return working_status(node);
    case Phase::draining:
      return {node.progress.lingers || node.progress.finishes_handlers ? State::running
                                                                       : State::stopping,
              "waits for its offspring to end"};
    case Phase::backoff:
      return backoff_status(node);
    case Phase::on_failure:
      return {cleaning, "runs its `on_failure` steps"};
    case Phase::finally:
      return {cleaning, "runs its `finally` steps"};
    case Phase::done:
      break;
  }
  return status_of(node.progress.verdict);
}

Status current_status(const Node& node) {
  const Progress& progress = node.progress;
  if (progress.suspended) {
    if (node.is_pending()) return status_of(never_begun());
    Status status = status_of(interrupted_outcome(progress.interruption.value_or(Cause::shutdown)));
    if (node.resume == ResumeRule::ask) status.reason += "; waits for an operator to resume it";
    if (node.resume == ResumeRule::never) status.reason += "; it may not be resumed";
    return status;
  }
  if (node.is_done()) return phase_status(node);
  if (progress.only_yielding && !node.is_being_stopped())
    return {State::paused, "paused for a handler"};
  if (node.is_paused_by_operator())
    return node.is_queued() ? Status{State::queued, "held by an operator"}
                            : Status{State::paused, "paused by an operator"};
  if (node.has_task() && node.is_being_stopped()) {
    return stopping_status(node);
  }
  if (node.has_begun() && node.is_interrupted()) {
    return {State::stopping, "waits for its offspring to end"};
  }
  if (progress.screening) return {State::waiting, *progress.screening};
  if (progress.unconfirmed && !node.waits.empty()) return {State::waiting, node.waits};
  if (progress.awaiting_since) return {State::waiting, progress.awaited};
  if (node.is_queued()) return {State::queued, why_queued(node)};
  if (progress.wants_locks && !node.waits.empty()) return {State::waiting, node.waits};
  if (progress.thawing) return {State::starting, "runs its `on_restart` steps"};
  return phase_status(node);
}

}  // namespace

void present(Node& node) {
  Status status = current_status(node);
  node.state = status.state;
  node.cause = status.cause;
  node.reason = std::move(status.reason);
}

Outcome interrupted_outcome(Cause cause) {
  return {.state = State::interrupted,
          .cause = cause,
          .reason = cause == Cause::reboot
                        ? "interrupted by a restart of the machine or supervisor"
                        : "interrupted by the shutdown of its supervisor or its `brood run`",
          .status = exit_status::failure};
}

}  // namespace brood::family
