#include "family/service_task.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "family/lifecycle.hpp"
#include "family/offspring.hpp"
#include "family/steering.hpp"
#include "family/verdicts.hpp"
#include "policies/restart.hpp"

namespace brood::family {
namespace {

bool is_serving(const Node& node) {
  return node.has_task() && node.progress.phase == Phase::working && !node.is_being_stopped();
}

void fit_replicas(Forest& forest, Node& root) {
  const std::uint32_t wanted = root.progress.replicas;
  while (root.steps.size() > wanted && root.steps.back()->is_done()) {
    forest.retire(*root.steps.back());
    root.steps.pop_back();
  }
  for (Node* replica : root.steps) {
    if (replica->position >= wanted) {
      halt(forest, *replica, Cause::parent_terminated, Halt::stop, "stopped by scaling down");
    } else if (replica->is_done() && replica->progress.halt_cause == Cause::parent_terminated &&
               replica->is_halted()) {
      reset(forest, *replica, false);  // Scaled up again while it was stopping.
    }
    if (replica->is_pending() && !replica->is_halted()) begin(forest, *replica);
  }
  for (auto position = static_cast<Position>(root.steps.size()); position < wanted; ++position) {
    Node& replica = forest.add_offspring(root, Role::replica, position, std::to_string(position));
    if (std::ranges::count(forest.roster().services.at(root.name).stopped_replicas, position) > 0) {
      halt(forest, replica, Cause::by_operator, Halt::stop);
    } else {
      begin(forest, replica);
    }
  }
}

bool was_stopped_by_hand(const Node* replica) {
  return replica->is_halted() && replica->progress.halt_cause == Cause::by_operator;
}

// Why none of the replicas can run until an operator acts, if so.
std::string why_held(const Node& root) {
  if (root.progress.replicas == 0) return "is scaled to no replicas";
  std::string why;
  for (const Node* replica : root.steps) {
    if (was_stopped_by_hand(replica)) why = "has had its replicas stopped by an operator";
    if (replica->is_done() || replica->is_halted()) continue;
    if (!replica->progress.awaiting_since || !replica->progress.awaits_operator) return {};
    why = replica->progress.awaited;
  }
  return why;
}

// Ready once all that are meant to run are, and from then on for as long as one is.
void sum_up_readiness(Forest& forest, Node& root) {
  Progress& progress = root.progress;
  bool any = false;
  bool all = true;
  std::optional<FailedStart> latest;
  for (const Node* replica : root.steps) {
    if (replica->is_done() || replica->is_halted()) continue;
    any = any || replica->progress.ready;
    all = all && replica->progress.ready;
    const auto& failed = replica->progress.failed_start;
    if (failed && (!latest || failed->at > latest->at)) latest = failed;
  }
  const bool ready = any && (all || progress.ready) && !root.is_interrupted();
  std::string held = why_held(root);
  if (ready == progress.ready && latest == progress.failed_start && held == progress.awaited)
    return;
  progress.awaits_operator = !held.empty();
  progress.awaited = std::move(held);
  progress.failed_start = latest;
  forest.touch(root);
  if (ready != std::exchange(progress.ready, ready) && ready)
    forest.journal(root, Event::Kind::ready);
}

Outcome verdict_of_replicas(const Node& root) {
  for (const Node* replica : root.steps) {
    const Outcome& verdict = replica->progress.verdict;
    if (verdict.state == State::failed) return step_failed(*replica);
    if (verdict.cause == Cause::dependency) return verdict;
  }
  return success("all its replicas have ended");
}

}  // namespace

std::string describe_readiness(const Probe& probe) {
  switch (probe.kind) {
    case Probe::Kind::tcp:
      return to_string(probe.endpoint) + " to accept connections";
    case Probe::Kind::http:
      return fmt::format("{} to answer GET {}", to_string(probe.endpoint), probe.text);
    case Probe::Kind::run:
      return "its `ready` command to succeed";
    case Probe::Kind::file:
      return "the file " + probe.text;
    case Probe::Kind::after:
      return format_duration(probe.duration) + " to pass";
    case Probe::Kind::log:
      return "output that matches " + quote(probe.text);
    case Probe::Kind::notify:
    case Probe::Kind::watchdog:
      break;
  }
  return "READY=1 on its notify socket";
}

void mark_ready(Forest& forest, Node& node) {
  if (!node.spec->service || !is_serving(node) || node.progress.ready) return;
  node.progress.ready = node.progress.was_ready = true;
  node.progress.failed_start.reset();
  forest.set_deadline(node, std::nullopt);
  forest.journal(node, Event::Kind::ready);
  forest.wake(node);
}

void mark_unhealthy(Forest& forest, Node& node, const std::string& why) {
  if (is_serving(node))
    impose(forest, node, failure(node, Cause::unhealthy, why, exit_status::failure));
}

void on_ready_timeout(Forest& forest, Node& node) {
  const Readiness readiness = node.spec->service->ready.value_or(Readiness{});
  if (!is_serving(node)) return;
  impose(forest, node,
         failure(node, Cause::timeout,
                 fmt::format("not ready after {} of waiting for {}",
                             format_duration(readiness.timeout.value_or(Duration{})),
                             describe_readiness(readiness.probe)),
                 exit_status::timeout));
}

void note_service_attempt(Forest& forest, Node& node) {
  Progress& progress = node.progress;
  if (std::exchange(progress.was_ready, false) || progress.verdict.state == State::stopped) return;
  // One that crashes may be waiting for something. One that cannot be run, or hangs, is not.
  const bool hopeless =
      progress.verdict.cause == Cause::start_failed || progress.verdict.cause == Cause::timeout;
  const auto timeout = node.spec->service->ready.value_or(Readiness{}).timeout;
  progress.failed_start = {forest.now().mono, hopeless ? Duration{} : timeout.value_or(Duration{}),
                           progress.verdict.reason};
}

bool take_restart(Forest& forest, Node& node) {
  const ServiceRules& rules = *node.spec->service;
  Progress& progress = node.progress;
  // What is lost and may not be retried is still there, here or on its host.
  const bool may_live = progress.verdict.cause == Cause::lost && !progress.verdict.retryable;
  if (!policies::wants_restart(rules.restart, progress.verdict) || may_live ||
      !node.survivors.empty())
    return false;
  if (!rules.max_restarts ||
      policies::take_restart(*rules.max_restarts, progress.recent_restarts, forest.now().mono))
    return true;
  const RestartLimit& limit = *rules.max_restarts;
  progress.verdict.reason += "; gave up after " + counted(limit.count, "restart");
  if (limit.within) progress.verdict.reason += " within " + format_duration(*limit.within);
  return false;
}

void advance_replicas(Forest& forest, Node& root) {
  if (!root.is_held()) fit_replicas(forest, root);
  sum_up_readiness(forest, root);
  const bool all_ended = std::ranges::all_of(root.steps, &Node::is_done);
  if (all_ended && !root.steps.empty() && !root.is_held() &&
      std::ranges::none_of(root.steps, was_stopped_by_hand))
    drain(forest, root, verdict_of_replicas(root));
}

}  // namespace brood::family
