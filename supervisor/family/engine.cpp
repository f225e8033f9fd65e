#include "family/engine.hpp"

#include "family/budget.hpp"
#include "family/calls.hpp"
#include "family/catalog.hpp"
#include "family/engine_inputs.hpp"
#include "family/events.hpp"
#include "family/lifecycle.hpp"
#include "family/queues.hpp"
#include "family/roots.hpp"
#include "family/services.hpp"
#include "family/status.hpp"
#include "family/timetables.hpp"
#include "family/verdicts.hpp"

namespace brood::family {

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
