#include "family/budget.hpp"

#include <fmt/format.h>

#include "family/lifecycle.hpp"
#include "family/steering.hpp"
#include "family/verdicts.hpp"
#include "policies/budget.hpp"

namespace brood::family {
namespace {

// Cleanup must be able to run when a budget is spent, but these cannot be spent.
bool binds_cleanup(Resource resource) {
  return resource == Resource::memory || resource == Resource::tasks || resource == Resource::wait;
}

bool is_cleaning_up(const Node& node) { return node.progress.phase >= Phase::on_failure; }

// Every limit at or above the node, innermost first, and whether the node is exempt from it.
template <typename Visit>
void for_each_limit(const Node& node, const Visit& visit) {
  bool is_cleanup = false;
  for (const Node* above = &node; above != nullptr; above = above->superior()) {
    for (const Limit& limit : above->limits)
      visit(*above, limit, is_cleanup && !binds_cleanup(limit.resource));
    is_cleanup = is_cleanup || above->is_cleanup();
  }
}

Amount spent_by(const Node& node, Resource resource, Now now) {
  const Progress& progress = node.progress;
  const bool ticks = resource == Resource::elapsed && progress.clock_started;
  return progress.spent[resource] + (ticks ? amount_of(now.mono - *progress.clock_started) : 0);
}

Amount running_use(const Node& node, Resource resource) {
  return node.gauge ? node.gauge->total[resource] : 0;
}

Amount used_by(const Node& node, Resource resource, Now now) {
  return spent_by(node, resource, now) + running_use(node, resource);
}

Gauge& gauge_of(Node& node) {
  if (!node.gauge) node.gauge = std::make_unique<Gauge>();
  return *node.gauge;
}

void set_own_use(Node& node, Resource resource, Amount amount) {
  if (!node.gauge && amount == 0) return;
  const Amount before = std::exchange(gauge_of(node).own[resource], amount);
  for (Node* above = &node; above != nullptr; above = above->superior())
    gauge_of(*above).total[resource] += amount - before;
}

void set_temp_use(Forest& forest, const Node& node, Amount bytes) {
  if (const Node* owner = temp_owner_of(node))
    set_own_use(*forest.find(owner->id), Resource::temp, bytes);
}

void bank_clock(Forest& forest, Node& node, bool runs) {
  node.progress.spent[Resource::elapsed] = spent_by(node, Resource::elapsed, forest.now());
  node.progress.clock_started = runs ? std::optional(forest.now().mono) : std::nullopt;
  forest.rearm(node);
  forest.touch(node);
}

// At once, so that none of them is retried while the stop works its way down.
void halt_steps(Forest& forest, Node& node) {
  node.for_each_offspring([&](Node& step) {
    if (!step.has_begun() || step.is_cleanup()) return;
    halt(forest, step, Cause::parent_terminated, Halt::stop);
    halt_steps(forest, step);
  });
}

void exceed(Forest& forest, Node& node, std::string reason) {
  if (is_cleaning_up(node)) {
    for (Node* cleanup : {node.on_failure, node.finally}) {
      if (cleanup != nullptr && cleanup->has_begun()) exceed(forest, *cleanup, reason);
    }
  } else if (node.is_service && (node.progress.lingers || node.progress.finishes_handlers) &&
             node.begun_offspring > 0) {
    drain(forest, node, failure(node, Cause::limit, std::move(reason), exit_status::timeout));
  } else if (node.is_service && !node.progress.wants_locks) {
    // Only the attempt ends; whether there is another is up to `restart`.
    if (node.progress.phase != Phase::working || node.is_being_stopped()) return;
    Outcome outcome = failure(node, Cause::limit, std::move(reason), exit_status::timeout);
    if (node.has_task()) return impose(forest, node, std::move(outcome));
    if (node.progress.attempt_open) node.progress.imposed = std::move(outcome);
  } else {
    halt(forest, node, Cause::limit, Halt::stop, std::move(reason));
    halt_steps(forest, node);
  }
}

void kill_overdrawn(Forest& forest, Node& node) {
  if (node.has_task() && node.is_being_stopped() && !std::exchange(node.progress.overdrawn, true)) {
    forest.order(StopTask{node.task(), true});
    forest.touch(node);
  }
  for (Node* step : node.steps) kill_overdrawn(forest, *step);
  for (Node* offspring : node.dynamic) kill_overdrawn(forest, *offspring);
}

void check_limit(Forest& forest, Node& node, Limit limit) {
  const auto [resource, amount] = limit;
  const Amount used = used_by(node, resource, forest.now());
  if (!policies::is_breached(resource, amount, used) ||
      (is_cleaning_up(node) && !binds_cleanup(resource)))
    return;
  if (!node.is_halted() || is_cleaning_up(node))
    exceed(forest, node, describe_breach(resource, used, amount));
  if (policies::is_overdrawn(resource, amount, used)) kill_overdrawn(forest, node);
}

// Time is left to the timer: a result may come late, from a task that ended within its limit.
void check_limits(Forest& forest, Node& node, bool with_time) {
  for (Node* above = &node; above != nullptr; above = above->superior()) {
    if (!above->has_begun() || above->progress.suspended) continue;
    for (const Limit& limit : above->limits) {
      if (with_time || limit.resource != Resource::elapsed) check_limit(forest, *above, limit);
    }
  }
}

void on_refusal(Forest& forest, Node& node, const Refusal& refusal) {
  Node* limited = &node;
  while (limited != nullptr && limited->id != refusal.node) limited = limited->superior();
  const auto limit = limited != nullptr ? limited->limits[refusal.resource] : std::nullopt;
  if (!limit) return;
  const char* deed = refusal.resource == Resource::memory
                         ? "ran out of memory and was killed by the kernel"
                         : "was refused a process or thread by the kernel";
  exceed(forest, *limited,
         fmt::format("{}, having used all of its `{}` limit of {}", deed, name_of(refusal.resource),
                     format_amount(refusal.resource, *limit)));
}

}  // namespace

void grant_limits(Forest& forest, Node& node) {
  node.limits = node.grant ? node.grant->demand.limits : node.spec->limits;
  node.limits.lower(node.adjustment.limits);
  // Cleanup is exempt from what is spent, which must not give a guest's job more than as much
  // again.
  const std::optional<Grant>& grant = node.family->root->grant;
  if (node.is_cleanup() && grant && grant->restricted) {
    for (const auto& [resource, amount] : grant->demand.limits) {
      if (is_cumulative(resource)) node.limits.lower(resource, amount);
    }
  }
  if (node.limits.empty()) return;
  Limits granted = node.limits;
  for_each_limit(node, [&](const Node& above, Limit limit, bool exempt) {
    if (&above == &node || exempt || !granted[limit.resource]) return;
    const Amount used =
        is_cumulative(limit.resource) ? used_by(above, limit.resource, forest.now()) : 0;
    granted.lower(limit.resource, policies::left_of(limit.amount, used));
  });
  node.limits = std::move(granted);
}

Limits allowance_of(const Node& node, Now now) {
  Limits allowance;
  for_each_limit(node, [&](const Node& above, Limit limit, bool exempt) {
    // Waits are the engine's to time, and an older keeper would not know that limit.
    if (!exempt && limit.resource != Resource::wait)
      allowance.lower(limit.resource,
                      policies::left_of(limit.amount, spent_by(above, limit.resource, now)));
  });
  return allowance;
}

const Node* temp_owner_of(const Node& node) {
  const Node* owner = &node;
  while (owner != nullptr && !owner->limits[Resource::temp]) owner = owner->superior();
  return owner;
}

void discard_temp(Forest& forest, Node& node) {
  if (!node.limits[Resource::temp]) return;
  set_own_use(node, Resource::temp, 0);
  forest.order(RemoveTemp{temp_folder_of(node.job, node.id)});
}

std::optional<Duration> time_to_measure(const Node& node, unsigned cpus) {
  std::optional<Duration> soonest;
  if (node.family->job.spec->memory_estimate) soonest = std::chrono::seconds(1);
  for_each_limit(node, [&](const Node& above, Limit limit, bool exempt) {
    const Resource resource = limit.resource;
    if (resource == Resource::elapsed || resource == Resource::wait ||
        (exempt && (above.is_halted() || is_cleaning_up(above))))
      return;
    if (node.gauge && std::ranges::count(node.gauge->enforced, resource) > 0) return;
    const Amount left = policies::left_of(
        limit.amount, above.progress.spent[resource] + running_use(above, resource));
    const Duration wait = policies::time_to_next_reading(resource, left, cpus);
    soonest = std::min(wait, soonest.value_or(wait));
  });
  return soonest;
}

void on_reading(Forest& forest, Node& node, const Reading& reading) {
  gauge_of(node).enforced = reading.enforced;
  for (const Resource resource : all_resources) {
    if (resource != Resource::elapsed && resource != Resource::temp)
      set_own_use(node, resource, reading.used[resource]);
  }
  set_temp_use(forest, node, reading.used[Resource::temp]);
  if (reading.refusal) on_refusal(forest, node, *reading.refusal);
  check_limits(forest, node, false);
}

void settle_budgets(Forest& forest, Node& node, const TaskReport& report) {
  const bool was_stopped_for_it = report.ending == TaskReport::Ending::over_limit;
  const Reading last = report.reading.value_or(Reading{});
  Consumption bill =
      node.gauge ? node.gauge->own : Consumption{};  // All there is, if its keeper was killed.
  const auto raise = [&](Resource resource, Amount to) {
    bill[resource] = std::max({bill[resource], last.used[resource], to});
  };
  raise(Resource::cpu, amount_of(report.usage.cpu));
  raise(Resource::io, report.usage.read_bytes + report.usage.write_bytes);
  raise(Resource::lines, report.usage.lines);
  for (const Resource resource : {Resource::cpu, Resource::io, Resource::lines}) {
    set_own_use(node, resource, 0);
    for (Node* above = &node; above != nullptr; above = above->superior())
      above->progress.spent[resource] += bill[resource];
  }
  // A power cut then loses only the time since a task last ended.
  for (Node* above = &node; above != nullptr; above = above->superior()) {
    if (above->progress.clock_started) bank_clock(forest, *above, true);
  }

  if (report.reading) set_temp_use(forest, node, last.used[Resource::temp]);
  for (const Resource resource : {Resource::memory, Resource::tasks})
    set_own_use(node, resource, was_stopped_for_it ? last.used[resource] : 0);
  if (last.refusal) on_refusal(forest, node, *last.refusal);
  check_limits(forest, node, was_stopped_for_it);
  for (const Resource resource : {Resource::memory, Resource::tasks})
    set_own_use(node, resource, 0);
  if (node.gauge) node.gauge->enforced.clear();
}

void check_budgets(Forest& forest, Node& node) { check_limits(forest, node, false); }

const Node* tightest_on_waits(const Node& node) {
  const Node* tightest = nullptr;
  for_each_limit(node, [&](const Node& above, Limit limit, bool /*exempt*/) {
    if (limit.resource == Resource::wait &&
        (tightest == nullptr || limit.amount < tightest->limits[Resource::wait]))
      tightest = &above;
  });
  return tightest;
}

void on_long_wait(Forest& forest, Node& node) {
  const Node* bound = tightest_on_waits(node);
  if (bound == nullptr) return;
  const Amount limit = bound->limits[Resource::wait].value_or(0);
  exceed(forest, *forest.find(bound->id),
         fmt::format("{}waited for longer than its `wait` limit of {}",
                     bound == &node ? "" : node.path + " ", format_amount(Resource::wait, limit)));
}

void update_clock(Forest& forest, Node& node) {
  const Progress& progress = node.progress;
  const bool is_gated = progress.phase == Phase::gated || progress.wants_locks ||
                        progress.awaiting_since || node.is_queued() ||
                        (!node.host.empty() && node.has_task() && !node.process);
  const bool runs =
      node.has_begun() && !is_cleaning_up(node) && !is_gated && !node.is_held() &&
      !node.is_halted() && !progress.suspended &&
      (!node.is_service || (progress.attempt_open && node.has_task() && !progress.imposed));
  if (runs != progress.clock_started.has_value()) bank_clock(forest, node, runs);
}

void on_expiry(Forest& forest, Node& node) {
  bank_clock(forest, node, false);
  check_limits(forest, node, true);
}

}  // namespace brood::family
