#include "family/queues.hpp"

#include "family/attributes.hpp"
#include "family/budget.hpp"
#include "family/gates.hpp"
#include "family/lifecycle.hpp"
#include "family/roots.hpp"
#include "family/verdicts.hpp"
#include "policies/admission.hpp"
#include "policies/budget.hpp"

namespace brood::family {
namespace {

Amount estimate_of(const Node& root) { return root.family->job.spec->memory_estimate.value_or(0); }

bool needs_slot(const Node& root) {
  return root.grant && (!root.grant->queue.empty() || estimate_of(root) > 0);
}

Queue& queue_named(Forest& forest, const std::string& name) {
  Queue& queue = forest.roster().queues[name];
  queue.rules.name = name;
  return queue;
}

Queue& queue_of(Forest& forest, const Node& root) { return queue_named(forest, root.grant->queue); }

bool has_free_slot(const Queue& queue) {
  return !queue.held && queue.running < queue.slots().value_or(unlimited);
}

void file(Forest& forest, Node& root, std::optional<Priority> priority) {
  const auto before = std::exchange(root.family->filed_at, priority);
  if (before == priority) return;
  Queue& queue = queue_of(forest, root);
  std::set<Queue::Place>& places = queue.waiting[estimate_of(root)];
  if (before) places.erase({-*before, root.id});
  if (priority) places.emplace(-*priority, root.id);
  if (places.empty()) queue.waiting.erase(estimate_of(root));
  forest.roster().awake_queues.insert(queue.rules.name);
}

void count_as_running(Forest& forest, const Node& root) {
  ++queue_of(forest, root).running;
  if (estimate_of(root) > 0) forest.roster().estimated.insert(root.id);
}

void give_slot(Forest& forest, Node& root) {
  file(forest, root, std::nullopt);
  root.progress.turn = Turn::taken;
  count_as_running(forest, root);
  forest.touch(root);
}

void take_slot_back(Forest& forest, Node& root) {
  file(forest, root, std::nullopt);
  if (root.progress.turn != Turn::taken) return;
  root.progress.turn = Turn::none;
  --queue_of(forest, root).running;
  forest.roster().estimated.erase(root.id);
  forest.roster().awake_queues.insert(root.grant->queue);
}

// Jobs that have started may not have taken yet what they said they would.
Amount spare_memory(Forest& forest) {
  Amount promised = 0;
  for (const NodeId id : forest.roster().estimated) {
    const Node& root = *forest.find(id);
    promised +=
        policies::left_of(estimate_of(root), root.gauge ? root.gauge->total[Resource::memory] : 0);
  }
  return policies::left_of(forest.roster().free_memory.value_or(0), promised);
}

// One that waits for memory does not hold up the others.
Node* first_that_fits(Forest& forest, const Queue& queue) {
  const Amount spare =
      !queue.waiting.empty() && queue.waiting.rbegin()->first > 0 ? spare_memory(forest) : 0;
  std::optional<Queue::Place> first;
  for (const auto& [estimate, places] : queue.waiting) {
    if (estimate > spare) break;
    first = std::min(*places.begin(), first.value_or(*places.begin()));
  }
  return first ? forest.find(first->second) : nullptr;
}

bool needs_screening(Forest& forest, const JobSpec& spec) {
  const auto& catalog = forest.roster().catalog;
  return !spec.plugin_keys.empty() ||
         std::ranges::any_of(catalog ? catalog->plugins : spec.plugins, &PluginUse::admits_all);
}

void set_grant(Forest& forest, Node& root, Grant grant) {
  leave_queue(forest, root);
  root.grant = std::move(grant);

  join_queue(forest, root);
  rederive_attributes(forest, root);
}

}  // namespace

// With no `brood up`, a run brings the queues of its file along.
Result<Grant> apply_for(Forest& forest, const JobSpec& spec, const Submission& submission) {
  if (const auto& catalog = forest.roster().catalog)
    return policies::admit(spec, submission, catalog->queues, catalog->users);
  const Node* sponsor = forest.find(submission.sponsor.value_or(NodeId{}));
  return policies::admit(spec, submission,
                         sponsor != nullptr ? sponsor->family->job.spec->queues : spec.queues, {});
}

Result<> admit(Forest& forest, Node& root) {
  const Submission& submission = root.family->job.submission;
  auto grant = apply_for(forest, *root.family->job.spec, submission);
  if (!grant) return fail(grant.error());
  if (submission.not_before) root.progress.turn = Turn::deferred;
  if (needs_screening(forest, *root.family->job.spec))
    root.progress.screening = "waits for the plugins to admit it";
  set_grant(forest, root, std::move(*grant));
  await_turn(forest, root);
  return {};
}

bool pass_plugins(Forest& forest, Node& root) {
  if (root.is_halted()) {
    root.progress.screening.reset();
  } else if (!root.is_interrupted() && !std::exchange(root.family->asked_plugins, true)) {
    forest.order(ScreenJob{root.id});
  }
  return root.is_halted();
}

void on_screened(Forest& forest, Node& root, const Result<Preferences>& verdict) {
  JobRecord& job = root.family->job;
  root.progress.screening.reset();
  Submission amended = job.submission;
  if (verdict) amended.preferences = *verdict;
  auto grant = verdict ? apply_for(forest, *job.spec, amended) : fail(verdict.error());
  if (!grant)
    return finish(forest, root,
                  failure(root, Cause::rejected, grant.error().message, exit_status::failure));
  job.submission = std::move(amended);
  forest.record(job);
  if (root.progress.turn == Turn::wanted) root.progress.turn = Turn::none;
  set_grant(forest, root, std::move(*grant));
  grant_limits(forest, root);
  await_turn(forest, root);
  forest.wake(root);
}

void await_turn(Forest& forest, Node& root) {
  if (!needs_slot(root) || root.progress.turn == Turn::deferred) return;
  take_slot_back(forest, root);
  if (std::exchange(root.progress.turn, Turn::wanted) != Turn::wanted) forest.touch(root);
}

bool pass_time(Forest& forest, Node& root) {
  Progress& progress = root.progress;
  const WallTime time = root.family->job.submission.not_before.value_or(WallTime());
  if (!root.is_halted() && (root.is_held() || (time > forest.now().wall && !progress.forced))) {
    if (time > forest.now().wall) forest.roster().deferred.emplace(time, root.id);
    return false;
  }
  forest.roster().deferred.erase({time, root.id});
  progress.turn = Turn::none;
  forest.touch(root);
  if (root.is_halted()) return true;
  enrol_needs(forest, root);
  await_needs(forest, root);
  await_turn(forest, root);
  return true;
}

bool pass_queue(Forest& forest, Node& root) {
  Progress& progress = root.progress;
  if (root.is_halted()) {
    progress.turn = Turn::none;
    return true;
  }
  const Queue& queue = queue_of(forest, root);
  const bool is_next = forest.roster().is_open && has_free_slot(queue) && queue.waiting.empty() &&
                       estimate_of(root) == 0;
  if (!root.is_held() && (progress.forced || is_next)) {
    give_slot(forest, root);
    return true;
  }
  if (std::exchange(progress.turn, Turn::queued) != Turn::queued && !root.is_interrupted())
    forest.journal(root, Event::Kind::queued);
  return false;
}

void join_queue(Forest& forest, Node& root) {
  if (root.progress.turn == Turn::deferred || root.progress.screening) forest.wake(root);
  if (!needs_slot(root)) return;
  ++queue_of(forest, root).members;
  if (root.progress.turn == Turn::taken) count_as_running(forest, root);
  refile(forest, root);
}

void leave_queue(Forest& forest, Node& root) {
  if (const auto time = root.family->job.submission.not_before)
    forest.roster().deferred.erase({*time, root.id});
  if (!needs_slot(root)) return;
  take_slot_back(forest, root);
  --queue_of(forest, root).members;
  forest.roster().awake_queues.insert(root.grant->queue);
}

void refile(Forest& forest, Node& root) {
  const bool waits = root.progress.turn == Turn::queued && root.has_begun() && !root.is_held() &&
                     !root.is_halted();
  file(forest, root,
       waits ? std::optional(root.tuning.priority.value_or(default_priority)) : std::nullopt);
}

void dispatch(Forest& forest, const std::string& name) {
  Roster& roster = forest.roster();
  Queue& queue = queue_named(forest, name);
  while (has_free_slot(queue) && !roster.is_closing) {
    Node* root = first_that_fits(forest, queue);
    if (root == nullptr) break;
    give_slot(forest, *root);
    await_needs(forest, *root);  // They may no longer be met.
    forest.wake(*root);
  }
  // Jobs that are not in memory may still be in it: see `shelve`.
  if (queue.declared || queue.members > 0 || roster.is_closing || !roster.catalog) return;
  roster.touched_queues.insert(name);
  roster.queues.erase(name);
}

void wake_deferred_jobs(Forest& forest) {
  auto& deferred = forest.roster().deferred;
  while (!deferred.empty() && deferred.begin()->first <= forest.now().wall) {
    forest.wake(*forest.find(deferred.extract(deferred.begin()).value().second));
  }
}

void touch_queue(Forest& forest, const std::string& name) {
  forest.roster().touched_queues.insert(name);
  forest.roster().awake_queues.insert(name);
}

void declare_queues(Forest& forest, std::span<const QueueRules> rules, bool only) {
  for (auto& [name, queue] : forest.roster().queues) {
    if (!only || std::ranges::count(rules, name, &QueueRules::name) > 0) continue;
    queue.declared = false;
    touch_queue(forest, name);
  }
  for (const QueueRules& declared : rules) {
    Queue& queue = queue_named(forest, declared.name);
    if (queue.declared && queue.rules == declared) continue;
    // What the file says now wins over an earlier `queue limit`.
    if (queue.rules.max_running != declared.max_running) queue.limit.reset();
    queue.rules = declared;
    queue.declared = true;
    touch_queue(forest, declared.name);
  }
}

Result<> move_job(Forest& forest, Node& root, const std::string& queue, bool by_operator) {
  Submission submission = root.family->job.submission;
  submission.preferences.queue = queue;
  submission.preferences.queue_is_given = by_operator;
  auto grant = apply_for(forest, *root.family->job.spec, submission);
  if (!grant) return fail(root.path + " cannot be moved", grant.error());
  root.family->job.submission = std::move(submission);
  forest.record(root.family->job);
  set_grant(forest, root, std::move(*grant));
  grant_limits(forest, root);
  forest.wake(root);
  return {};
}

}  // namespace brood::family
