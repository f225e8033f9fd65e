#include "family/engine.hpp"

#include "family/attributes.hpp"
#include "family/budget.hpp"
#include "family/calls.hpp"
#include "family/catalog.hpp"
#include "family/engine_inputs.hpp"
#include "family/events.hpp"
#include "family/launch.hpp"
#include "family/lifecycle.hpp"
#include "family/offspring.hpp"
#include "family/queues.hpp"
#include "family/restore.hpp"
#include "family/roots.hpp"
#include "family/service_task.hpp"
#include "family/services.hpp"
#include "family/status.hpp"
#include "family/steering.hpp"
#include "family/timetables.hpp"
#include "family/verdicts.hpp"

namespace brood::family {
namespace {

bool is_adjusted(const Node& node) {
  return node.adjustment.tuning != Tuning{} || !node.adjustment.limits.empty() ||
         (node.superior() != nullptr && is_adjusted(*node.superior()));
}

// Orders may have been stored and never carried out, so those that still hold are given again.
void repeat_orders(Forest& forest, const Node& node, std::vector<StartTask>& tasks) {
  if (node.has_task()) {
    tasks.push_back(plan_start(forest, node));
    if (node.is_halted() || node.is_interrupted() || node.progress.imposed) {
      forest.order(
          StopTask{node.task(), node.progress.halt == Halt::kill || node.progress.overdrawn});
    } else {
      forest.order(PauseTask{node.task(), node.progress.paused_at.has_value()});
      if (is_adjusted(node)) forest.order(RetuneTask{node.task(), terms_of(node, forest.now())});
    }
  }
  if (node.watches_file()) forest.order(WatchFile{node.id, node.spec->wait.file, node.persona});
  node.for_each_offspring([&](const Node& offspring) { repeat_orders(forest, offspring, tasks); });
}

template <typename Visit>
void with_wards(Node& node, const Visit& visit) {
  visit(node);
  for (Node* ward : node.wards) with_wards(*ward, visit);
}

// A job is resumed only when they have all gone.
void forget_survivors(Forest& forest, Node& node) {
  if (!std::exchange(node.survivors, {}).empty()) forest.touch(node);
  node.for_each_offspring([&](Node& offspring) { forget_survivors(forest, offspring); });
}

// A service's run is stopped through its wish, or it would only be started again.
void note_stop(Forest& forest, const Node& node) {
  if (!node.is_service) return;
  Service& service = forest.roster().services.at(node.family->root->name);
  node.above == nullptr ? wish_stopped(forest, service)
                        : wish_replica(forest, service, node.position, false);
}

}  // namespace

Engine::Engine(NodeId next_id, const Remembered& remembered)
    : forest_(std::make_unique<Forest>(next_id)) {
  Roster& roster = forest_->roster();
  for (const ServiceRecord& record : remembered.services)
    static_cast<ServiceRecord&>(roster.services[record.name]) = record;
  for (const QueueRecord& record : remembered.queues)
    static_cast<QueueRecord&>(roster.queues[record.rules.name]) = record;
  for (const ScheduleRecord& record : remembered.schedules) roster.schedules[record.name] = record;
}

Engine::~Engine() = default;

// Nodes go first, so that services are judged only on families that are at rest.
void Engine::settle() {
  Roster& roster = forest_->roster();
  for (;;) {
    while (tell_parent_of_change(*forest_)) {
    }
    if (Node* node = forest_->take_awake()) {
      advance(*forest_, *node);
      continue;
    }
    if (serve_thawed_calls(*forest_)) continue;
    tell_callers(*forest_);
    const auto take_first = [](std::set<std::string>& names) {
      return std::move(names.extract(names.begin()).value());
    };
    if (!roster.is_open) return;
    if (!roster.awake.empty()) {
      reconcile(*forest_, take_first(roster.awake));
    } else if (!roster.awake_queues.empty()) {
      dispatch(*forest_, take_first(roster.awake_queues));
    } else if (!roster.awake_schedules.empty()) {
      review_schedule(*forest_, take_first(roster.awake_schedules));
    } else {
      return;
    }
  }
}

void Engine::open(Now now) {
  forest_->set_time(now);
  forest_->roster().is_open = true;
  for (const NodeId id : jobs()) wake_if_awaiting(*forest_, *forest_->find(id));
  declare_schedules(*forest_, true);
  settle();
}

Changes Engine::draft_job(Now now, JobSpecPtr spec, Submission submission) {
  Forest scratch(forest_->take_id());
  scratch.set_time(now);
  Node& root = scratch.add_job(std::move(spec), std::move(submission));
  scratch.journal(root, Event::Kind::submitted);
  scratch.events().back().reason.clear();
  scratch.events().back().by = root.family->job.submission.submitter.name;
  return scratch.take_effects().changes;
}

Result<std::vector<StartTask>> Engine::take_on(Now now, JobRecord job,
                                               std::vector<NodeRecord> records) {
  forest_->set_time(now);
  const auto root = restore(*forest_, std::move(job), std::move(records));
  if (!root) return fail(root.error());
  std::vector<StartTask> tasks;
  enrol(*forest_, **root);
  repeat_orders(*forest_, **root, tasks);
  if ((*root)->is_pending()) begin(*forest_, **root);
  if (is_shutting_down() && !(*root)->is_service)
    family::interrupt(*forest_, **root, Cause::shutdown);
  settle();
  return tasks;
}

Result<> Engine::resume(Now now, JobRecord job, std::vector<NodeRecord> records, Traffic traffic) {
  const std::string run = "run " + to_string(job.id);
  if (find(job.id) != nullptr) return fail(run + " has not ended");
  if (records.empty() || !has_ended(records.front().state) ||
      records.front().state == State::succeeded) {
    return fail(run + " has nothing left to do");
  }
  if (records.front().is_service) return fail(run + " is of a service; start that instead");
  if (records.front().resume == ResumeRule::never) {
    return fail(run + " was interrupted under `resume: never`; start a new run instead");
  }
  if (is_shutting_down()) return fail("the supervisor is shutting down");
  forest_->set_time(now);
  // The rights that it had may have been taken away since.
  auto grant = apply_for(*forest_, *job.spec, job.submission);
  if (!grant) return fail(run + " would be rejected now", grant.error());
  if (records.front().progress.suspended) records.front().limits.lower(grant->demand.limits);
  records.front().grant = std::move(*grant);
  const auto root = restore(*forest_, job, std::move(records));
  if (!root) return fail(root.error());
  forest_->record(std::move(job));  // It may have a new owner.
  forest_->exchange().recall(std::move(traffic), now);
  enrol(*forest_, **root);
  forget_survivors(*forest_, **root);
  rederive_attributes(*forest_, **root);
  family::resume(*forest_, **root);
  settle();
  return {};
}

void Engine::note_reboot() {
  for (auto& [name, schedule] : forest_->roster().schedules) {
    if (std::exchange(schedule.next_interval, std::nullopt))
      forest_->roster().touched_schedules.insert(name);
  }
  for (auto& [name, service] : forest_->roster().services) {
    if (std::exchange(service.ending, std::nullopt)) forest_->roster().touched.insert(name);
  }
}

void Engine::allow_for_absence(Now now) {
  constexpr Duration allowance = std::chrono::seconds(5);
  for (const NodeId id : jobs()) {
    for_each_task(*forest_->find(id), [&](const Node& node) {
      if (!node.progress.deadline || node.progress.paused_at) return;
      forest_->set_deadline(*forest_->find(node.id),
                            std::max(*node.progress.deadline, now.mono + allowance));
    });
  }
}

std::vector<Alteration> Engine::compare(const Catalog& catalog) const {
  return family::compare(*forest_, catalog);
}

void Engine::declare(Now now, Catalog catalog) {
  forest_->set_time(now);
  family::declare(*forest_, std::move(catalog));
  settle();
}

const Catalog* Engine::catalog() const {
  const auto& catalog = forest_->roster().catalog;
  return catalog ? &*catalog : nullptr;
}

void Engine::shut_down(Now now, bool kill) {
  forest_->set_time(now);
  close_down(*forest_, kill);
  settle();
}

bool Engine::is_shutting_down() const { return forest_->roster().is_closing; }

void Engine::stop(Now now, NodeId id) {
  apply(now, id, [&](Node& node) {
    note_stop(*forest_, node);
    if (node.is_halted()) return halt(*forest_, node, Cause::by_operator, Halt::abort);
    if (!node.is_service || node.above != nullptr)
      halt(*forest_, node, Cause::by_operator, Halt::stop);
  });
}

void Engine::kill(Now now, NodeId id) {
  apply(now, id, [&](Node& node) {
    if (!node.is_halted() && !node.family->job.submission.sponsor) note_stop(*forest_, node);
    with_wards(node, [&](Node& each) {
      halt(*forest_, each, &each == &node ? Cause::by_operator : Cause::parent_terminated,
           Halt::kill);
    });
  });
}

void Engine::restart(Now now, NodeId id) {
  Node* node = forest_->find(id);
  const bool is_ended_replica =
      node != nullptr && node->role == Role::replica && node->is_done() && !node->retired;
  if (!is_ended_replica)
    return apply(now, id, [&](Node& live) { family::restart(*forest_, live); });
  apply(now, node->above->id, [&](Node& root) {
    if (root.progress.phase != Phase::working || root.is_halted() ||
        node->position >= root.progress.replicas)
      return;
    wish_replica(*forest_, forest_->roster().services.at(root.name), node->position, true);
    reset(*forest_, *node, false);
    forest_->wake(root);
  });
}

std::size_t Engine::signal(Now now, NodeId id, int signal) {
  std::size_t count = 0;
  apply(now, id, [&](Node& node) {
    with_wards(node, [&](const Node& each) {
      for_each_task(each, [&](const Node& task) {
        if (task.in_command_phase()) return;
        forest_->order(SignalTask{task.task(), signal});
        ++count;
      });
    });
  });
  return count;
}

void Engine::start_service(Now now, const std::string& name) {
  apply(now, name, [&](Service& service) { wish_started(*forest_, service); });
}

void Engine::stop_service(Now now, const std::string& name) {
  apply(now, name, [&](Service& service) {
    wish_stopped(*forest_, service);
    if (service.run != nullptr && service.run->is_halted())
      halt(*forest_, *service.run, Cause::by_operator, Halt::abort);
  });
}

void Engine::scale_service(Now now, const std::string& name, std::uint32_t replicas) {
  apply(now, name, [&](Service& service) { wish_scale(*forest_, service, replicas); });
}

void Engine::set_paused(Now now, NodeId id, bool paused, bool by_operator) {
  apply(now, id, [&](Node& node) {
    if (node.is_interrupted()) return;
    if (Node& root = *node.family->root; by_operator && root.family->job.submission.is_guest()) {
      root.progress.pinned = paused;
      forest_->touch(root);
    }
    const bool was_paused = node.is_paused_by_operator();
    family::set_paused(*forest_, node, paused);
    if (was_paused == node.is_paused_by_operator()) return;
    forest_->journal(node, paused ? Event::Kind::paused : Event::Kind::resumed,
                     paused ? "" : "by an operator");
  });
}

void Engine::interrupt(Now now, NodeId job, Cause cause) {
  apply(now, job, [&](Node& node) { family::interrupt(*forest_, *node.family->root, cause); });
}

void Engine::file_appeared(Now now, NodeId id) {
  apply(now, id, [&](Node& node) {
    if (node.watches_file()) drain(*forest_, node, success("found " + node.spec->wait.file));
  });
}

void Engine::tick(Now now) {
  forest_->set_time(now);
  while (Node* node = forest_->take_due()) {
    if (const auto expiry = node->expiry();
        expiry && *expiry <= node->progress.deadline.value_or(*expiry)) {
      on_expiry(*forest_, *node);
    } else {
      forest_->set_deadline(*node, std::nullopt);
      on_deadline(*forest_, *node);
    }
    settle();
  }
  while (const Post* post = forest_->exchange().due_post(now.mono)) expire_post(*forest_, *post);
  while (const Call* call = forest_->exchange().due_call(now.mono)) {
    expire_call(*forest_, *call);
    settle();
  }
  wake_deferred_jobs(*forest_);
  wake_due_schedules(*forest_);
  settle();
}

void Engine::clock_was_set(Now now) {
  for (const auto& [name, schedule] : forest_->roster().schedules)
    forest_->roster().awake_schedules.insert(name);
  tick(now);
}

std::optional<MonoTime> Engine::next_deadline() const {
  const auto& intervals = forest_->roster().due_by_interval;
  return earlier(earlier(forest_->next_deadline(), forest_->exchange().next_deadline()),
                 intervals.empty() ? std::nullopt : std::optional(intervals.begin()->first));
}

std::optional<WallTime> Engine::next_appointment() const {
  const Roster& roster = forest_->roster();
  WallTime next = WallTime::max();
  if (!roster.deferred.empty()) next = roster.deferred.begin()->first;
  if (!roster.due_by_wall.empty()) next = std::min(next, roster.due_by_wall.begin()->first);
  return next != WallTime::max() ? std::optional(next) : std::nullopt;
}

const NodeRecord* Engine::find(NodeId id) const { return forest_->find(id); }

const NodeRecord* Engine::present(NodeId id) const {
  Node* node = forest_->find(id);
  if (node != nullptr) family::present(*node);
  return node;
}

std::vector<NodeId> Engine::replicas_of(NodeId id) const {
  const Node* node = forest_->find(id);
  if (node == nullptr || node->kind != Kind::replicas) return {};
  std::vector<NodeId> ids;
  ids.reserve(node->steps.size());
  for (const Node* replica : node->steps) ids.push_back(replica->id);
  return ids;
}

const JobRecord* Engine::find_job(NodeId id) const {
  const Node* node = forest_->find(id);
  return node != nullptr ? &node->family->job : nullptr;
}

std::optional<ServiceStatus> Engine::find_service(const std::string& name) const {
  const Service* service = forest_->roster().find(name);
  if (service == nullptr || !service->spec) return std::nullopt;
  const Standing standing = standing_of(*forest_, *service);
  const bool is_stuck =
      standing.kind == Standing::Kind::held || standing.kind == Standing::Kind::gone;
  return ServiceStatus{
      .spec = service->spec,
      .run = service->run != nullptr ? std::optional(service->run->id) : std::nullopt,
      .is_leaving = is_leaving(*forest_, *service),
      .is_ready = standing.kind == Standing::Kind::met,
      .has_finished = service->ending && satisfies(*service->ending),
      .obstacle = is_stuck ? standing.reason : "",
      .failed_start = standing.failed_start};
}

JobSpecPtr Engine::find_declared_job(const std::string& name) const {
  const auto& jobs = forest_->roster().declared_jobs;
  const auto found = jobs.find(name);
  return found != jobs.end() ? found->second : nullptr;
}

std::vector<NodeId> Engine::jobs() const { return forest_->jobs(); }
bool Engine::has_jobs() const { return job_count() > 0; }

std::size_t Engine::job_count() const { return forest_->job_count(); }
bool Engine::has_effects() const { return forest_->has_effects(); }
bool Engine::has_orders() const { return forest_->has_orders(); }
Effects Engine::take_effects() { return forest_->take_effects(); }

}  // namespace brood::family
