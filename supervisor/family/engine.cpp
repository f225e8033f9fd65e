#include "family/engine.hpp"

#include "family/launch.hpp"
#include "family/lifecycle.hpp"
#include "family/restore.hpp"
#include "family/steering.hpp"
#include "family/verdicts.hpp"

namespace brood::family {
namespace {

// Orders may have been stored and never carried out, so those that still hold are given again.
void repeat_orders(Forest& forest, const Node& node, std::vector<StartTask>& tasks) {
  if (node.has_task()) {
    tasks.push_back(plan_start(node));
    if (node.is_halted() || node.is_interrupted()) {
      forest.order(StopTask{node.task(), node.progress.halt == Halt::kill});
    } else {
      forest.order(PauseTask{node.task(), node.progress.paused_at.has_value()});
    }
  }
  if (node.watches_file()) forest.order(WatchFile{node.id, node.spec->wait.file});
  node.for_each_offspring([&](const Node& offspring) { repeat_orders(forest, offspring, tasks); });
}

}  // namespace

Engine::Engine(NodeId next_id) : forest_(std::make_unique<Forest>(next_id)) {}
Engine::~Engine() = default;

void Engine::settle() {
  while (Node* node = forest_->take_awake()) advance(*forest_, *node);
}

template <typename Change>
void Engine::apply(Now now, NodeId id, Change change) {
  forest_->set_time(now);
  Node* node = forest_->find(id);
  if (node == nullptr || node->is_done() || node->progress.suspended) return;
  change(*node);
  settle();
}

template <typename Change>
void Engine::apply(Now now, TaskKey task, Change change) {
  apply(now, task.node, [&](Node& node) {
    if (node.has_task() && node.task() == task) change(node);
  });
}

Changes Engine::draft_job(Now now, JobSpecPtr spec, Submission submission) {
  Forest scratch(forest_->take_id());
  scratch.set_time(now);
  Node& root = scratch.add_job(std::move(spec), std::move(submission));
  scratch.journal(root, Event::Kind::submitted);
  return scratch.take_effects().changes;
}

Result<std::vector<StartTask>> Engine::take_on(Now now, JobRecord job,
                                               std::vector<NodeRecord> records) {
  forest_->set_time(now);
  const auto root = restore(*forest_, std::move(job), std::move(records));
  if (!root) return fail(root.error());
  std::vector<StartTask> tasks;
  repeat_orders(*forest_, **root, tasks);
  if ((*root)->is_pending()) begin(*forest_, **root);
  settle();
  return tasks;
}

Result<> Engine::resume(Now now, JobRecord job, std::vector<NodeRecord> records) {
  const std::string run = "run " + to_string(job.id);
  if (find(job.id) != nullptr) return fail(run + " has not ended");
  if (records.empty() || !has_ended(records.front().state) ||
      records.front().state == State::succeeded) {
    return fail(run + " has nothing left to do");
  }
  forest_->set_time(now);
  const auto root = restore(*forest_, std::move(job), std::move(records));
  if (!root) return fail(root.error());
  family::resume(*forest_, **root);
  settle();
  return {};
}

void Engine::stop(Now now, NodeId id) {
  apply(now, id, [&](Node& node) {
    halt(*forest_, node, Cause::by_operator, node.is_halted() ? Halt::abort : Halt::stop);
  });
}

void Engine::kill(Now now, NodeId id) {
  apply(now, id, [&](Node& node) { halt(*forest_, node, Cause::by_operator, Halt::kill); });
}

void Engine::set_paused(Now now, NodeId id, bool paused) {
  apply(now, id, [&](Node& node) {
    if (node.is_interrupted()) return;
    const bool was_paused = node.progress.paused_at.has_value();
    family::set_paused(*forest_, node, paused);
    if (was_paused == node.progress.paused_at.has_value()) return;
    forest_->journal(node, paused ? Event::Kind::paused : Event::Kind::resumed,
                     paused ? "" : "by an operator");
  });
}

void Engine::interrupt(Now now, NodeId job, Cause cause) {
  apply(now, job, [&](Node& node) { family::interrupt(*forest_, *node.family->root, cause); });
}

void Engine::task_started(Now now, TaskKey task, Process process) {
  apply(now, task, [&](Node& node) {
    node.process = std::move(process);
    forest_->touch(node);
  });
}

void Engine::task_timing_out(Now now, TaskKey task) {
  apply(now, task, [&](Node& node) {
    if (std::exchange(node.progress.timing_out, true)) return;
    forest_->journal(node, Event::Kind::stopping);
  });
}

void Engine::task_ended(Now now, TaskKey task, const TaskReport& report) {
  apply(now, task, [&](Node& node) { on_task_ended(*forest_, node, report); });
  forest_->order(ReleaseTask{task});
}

void Engine::file_appeared(Now now, NodeId id) {
  apply(now, id, [&](Node& node) {
    if (node.watches_file()) drain(*forest_, node, success("found " + node.spec->wait.file));
  });
}

void Engine::tick(Now now) {
  forest_->set_time(now);
  while (Node* node = forest_->take_due()) {
    on_deadline(*forest_, *node);
    settle();
  }
}

std::optional<MonoTime> Engine::next_deadline() const { return forest_->next_deadline(); }
const NodeRecord* Engine::find(NodeId id) const { return forest_->find(id); }
std::vector<NodeId> Engine::jobs() const { return forest_->jobs(); }
bool Engine::has_jobs() const { return forest_->has_jobs(); }
bool Engine::has_effects() const { return forest_->has_effects(); }
bool Engine::has_orders() const { return forest_->has_orders(); }
Effects Engine::take_effects() { return forest_->take_effects(); }

}  // namespace brood::family
