// The engine's inputs from keepers, probes and systemd.
#include "family/budget.hpp"
#include "family/catalog.hpp"
#include "family/engine_inputs.hpp"
#include "family/lifecycle.hpp"
#include "family/roots.hpp"
#include "family/service_task.hpp"
#include "family/task_end.hpp"

namespace brood::family {

void Engine::task_started(Now now, TaskKey task, Process process) {
  apply(now, task, [&](Node& node) {
    if (node.process) return;
    node.process = std::move(process);
    forest_->touch(node);
    if (node.spec->service && !node.spec->service->ready) mark_ready(*forest_, node);
    if (!node.host.empty()) update_clock(*forest_, node);
  });
}

void Engine::task_ready(Now now, TaskKey task) {
  apply(now, task, [&](Node& node) { mark_ready(*forest_, node); });
}

void Engine::task_unhealthy(Now now, TaskKey task, const std::string& why) {
  apply(now, task, [&](Node& node) { mark_unhealthy(*forest_, node, why); });
}

void Engine::task_noted(Now now, TaskKey task, const std::string& notice,
                        std::uint64_t unlogged_bytes) {
  apply(now, task, [&](Node& node) {
    if (node.notice == notice && node.unlogged_bytes == unlogged_bytes) return;
    node.notice = notice;
    forest_->touch(node);
    if (std::exchange(node.unlogged_bytes, unlogged_bytes) == 0 && unlogged_bytes > 0) {
      forest_->journal(node, Event::Kind::warning,
                       "some of its output could not be kept in its log");
    }
  });
}

void Engine::task_timing_out(Now now, TaskKey task) {
  apply(now, task, [&](Node& node) {
    if (std::exchange(node.progress.timing_out, true)) return;
    forest_->journal(node, Event::Kind::stopping);
  });
}

void Engine::task_ended(Now now, TaskKey task, const TaskReport& report) {
  forest_->order(ReleaseTask{task});
  apply(now, task, [&](Node& node) { on_task_ended(*forest_, node, report); });
}

void Engine::task_tuned(Now now, TaskKey task, const std::vector<std::string>& unapplied) {
  apply(now, task, [&](Node& node) {
    if (std::exchange(node.unapplied, unapplied) != unapplied) forest_->touch(node);
  });
}

std::vector<TaskKey> Engine::task_measured(Now now, TaskKey task, const Reading& reading) {
  const std::size_t before = forest_->orders().size();
  apply(now, task, [&](Node& node) { on_reading(*forest_, node, reading); });
  std::vector<TaskKey> stopped;
  for (const Order& order : forest_->orders().subspan(before)) {
    if (const auto* stop = std::get_if<StopTask>(&order)) stopped.push_back(stop->task);
  }
  return stopped;
}

std::optional<Engine::Measuring> Engine::next_measuring(TaskKey task, unsigned cpus) const {
  const Node* node = forest_->find(task.node);
  const bool is_at_work =
      node != nullptr && node->has_task() && node->task() == task && !node->progress.paused_at;
  const auto wait = is_at_work ? time_to_measure(*node, cpus) : std::nullopt;
  if (!wait) return std::nullopt;
  while (node->superior() != nullptr) node = node->superior();
  return Measuring{node->id, *wait};
}

void Engine::unit_changed(Now now, const std::string& unit, bool active) {
  forest_->set_time(now);
  const std::string name = std::string(unit_prefix) + unit;
  if (std::exchange(forest_->roster().units[name].is_active, active) || !active) return;
  revive_skipped(*forest_);
  for (const NodeId id : forest_->roster().users_of(name))
    wake_if_awaiting(*forest_, *forest_->find(id));
  settle();
}

void Engine::unit_started(Now now, const std::string& unit, const Result<>& result) {
  forest_->set_time(now);
  const std::string name = std::string(unit_prefix) + unit;
  Unit& known = forest_->roster().units[name];
  known = {known.is_active, false, now.mono, result ? "" : result.error().message};
  for (const NodeId id : forest_->roster().users_of(name))
    wake_if_awaiting(*forest_, *forest_->find(id));
  settle();
}

}  // namespace brood::family
