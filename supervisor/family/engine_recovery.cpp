// The engine's inputs that take stored jobs on: new ones, live ones and ones that are resumed.
#include "family/attributes.hpp"
#include "family/engine_inputs.hpp"
#include "family/launch.hpp"
#include "family/lifecycle.hpp"
#include "family/queues.hpp"
#include "family/restore.hpp"
#include "family/roots.hpp"
#include "family/steering.hpp"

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

// A job is resumed only when they have all gone.
void forget_survivors(Forest& forest, Node& node) {
  if (!std::exchange(node.survivors, {}).empty()) forest.touch(node);
  node.for_each_offspring([&](Node& offspring) { forget_survivors(forest, offspring); });
}

}  // namespace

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

}  // namespace brood::family
