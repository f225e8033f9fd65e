#include "simulation/world.hpp"

#include <array>
#include <stdexcept>

#include "simulation/random_job.hpp"
#include "support/must.hpp"

namespace brood::test {

using Ending = TaskReport::Ending;

void World::run() {
  meddling_ = dice_.pick(std::array<std::size_t, 4>{0, 0, 4, 15});
  engine_ = std::make_unique<family::Engine>(NodeId{1});
  const Changes first = engine_->draft_job(now_, random_job(dice_), {});
  job_ = first.jobs.at(0);
  auditor_.on_changes(first);
  engine_->take_on(now_, job_, records()).value();
  run_until_end();

  for (int resumes = 0; resumes < 3 && auditor_.nodes().at(job_.id).state != State::succeeded;
       ++resumes) {
    if (auditor_.nodes().at(job_.id).state != State::interrupted && dice_.percent(60)) return;
    must(engine_->resume(now_, job_, records()));
    run_until_end();
  }
}

void World::run_until_end() {
  constexpr int most_inputs = 100'000;
  ended_ = false;
  take_effects();
  for (int inputs = 0; !ended_; ++inputs) {
    if (inputs == most_inputs) throw std::runtime_error("the job does not end");
    if (crashes_) crash();
    give_input();
    take_effects();
  }
  auditor_.check_all_is_over(job_.id);
  if (!unreleased_.empty() || !watched_.empty() || engine_->next_deadline() ||
      engine_->has_jobs()) {
    throw std::runtime_error("a keeper, watch, timer or node was left behind");
  }
}

void World::give_input() {
  now_.mono += std::chrono::milliseconds(dice_.below(1500));
  now_.wall = WallTime(std::chrono::hours(dice_.below(1000)));  // It must not matter.
  const auto deadline = engine_->next_deadline();
  if (deadline && *deadline <= now_.mono) return engine_->tick(now_);
  if (dice_.percent(meddling_)) return meddle();

  std::vector<TaskKey> able;
  for (const auto& [key, task] : tasks_) {
    if (!task.paused) able.push_back(key);
  }
  if (!watched_.empty() && dice_.percent(able.empty() ? 100 : 20))
    return engine_->file_appeared(now_, dice_.pick(watched_));
  if (!able.empty()) return end_task(dice_.pick(able));
  if (deadline) {
    now_.mono = *deadline;
    return engine_->tick(now_);
  }
  for (const auto& [id, node] : auditor_.nodes()) {
    if (node.state == State::paused) return engine_->set_paused(now_, id, false);
  }
  throw std::runtime_error("the job is stuck: nothing can happen to it");
}

TaskReport World::own_ending(const Launch& launch) {
  const std::string& program = launch.command.argv.at(0);
  if (dice_.percent(2))
    return {.ending = Ending::start_failed, .exit_code = 127, .detail = "not found"};
  if (dice_.percent(1)) return {.ending = Ending::lost, .detail = "keeper killed"};
  if (dice_.percent(1)) return {.ending = dice_.percent(50) ? Ending::abandoned : Ending::vanished};
  if (dice_.percent(2)) return {.signal = SIGSEGV};
  if (launch.timeout && dice_.percent(15)) return {.ending = Ending::timed_out, .signal = SIGTERM};
  if (program == "list")
    return {.exit_code = 0, .captured = dice_.pick(std::array{"", "a\n", "b\na\n", "a\nc\nc\n"})};
  TaskReport report{.exit_code = dice_.percent(program == "work" ? 10 : 50) ? 1 : 0};
  if (dice_.percent(5)) report.leftovers.push_back({2, 0, "stray"});
  return report;
}

void World::end_task(TaskKey key) {
  const Task task = tasks_.at(key);
  if (dice_.percent(10)) return engine_->task_started(now_, key, {2, 0, "work"});
  // A task may end by itself just before its signal arrives.
  TaskReport report = task.told_to_stop && dice_.percent(80)
                          ? TaskReport{.ending = Ending::stopped, .signal = SIGTERM}
                          : own_ending(task.launch);
  report.usage.cpu = Duration(1 + dice_.below(1000));
  tasks_.erase(key);
  auditor_.on_end(key, report);
  engine_->task_ended(now_, key, report);
}

void World::meddle() {
  const NodeId target = dice_.percent(40) ? job_.id : dice_.pick(auditor_.nodes()).first;
  const std::size_t throw_of_100 = dice_.below(100);
  if (throw_of_100 < 25) return engine_->set_paused(now_, target, true);
  if (throw_of_100 < 40) return engine_->set_paused(now_, target, false);
  if (throw_of_100 < 65) return engine_->interrupt(now_, job_.id, Cause::shutdown);
  const NodeRecord* live = engine_->find(target);
  if (throw_of_100 < 70 || (live != nullptr && live->progress.halt != Halt::none))
    auditor_.note_forced_stop();
  if (throw_of_100 < 70) return engine_->kill(now_, target);
  engine_->stop(now_, target);
}

void World::take_effects() {
  using namespace family;
  const Effects effects = engine_->take_effects();
  auditor_.on_changes(effects.changes);
  for (const Order& order : effects.orders) {
    std::visit(
        Overloaded{[&](const StartTask& start) {
                     auditor_.on_start(start.task);
                     tasks_[start.task].launch = start.launch;
                     unreleased_.insert(start.task);
                   },
                   [&](const StopTask& stop) {
                     tasks_.at(stop.task).told_to_stop = true;
                     tasks_.at(stop.task).paused = false;
                   },
                   [&](const PauseTask& pause) { tasks_.at(pause.task).paused = pause.paused; },
                   [&](const ReleaseTask& release) { unreleased_.erase(release.task); },
                   [&](const WatchFile& watch) { watched_.insert(watch.node); },
                   [&](const UnwatchFile& watch) { watched_.erase(watch.node); },
                   [&](const JobEnded&) { ended_ = true; }},
        order);
  }
}

void World::crash() {
  engine_ =
      std::make_unique<family::Engine>(NodeId{number_of(auditor_.nodes().rbegin()->first) + 1});
  watched_.clear();
  const auto adopted = engine_->take_on(now_, job_, records()).value();
  if (adopted.size() != tasks_.size()) throw std::runtime_error("recovery lost or made up a task");
  for (const family::StartTask& start : adopted) {
    if (start.launch.command.argv != tasks_.at(start.task).launch.command.argv)
      throw std::runtime_error("recovery changed a task");
  }
  take_effects();
}

std::vector<NodeRecord> World::records() const {
  std::vector<NodeRecord> records;
  records.reserve(auditor_.nodes().size());
  for (const auto& [id, node] : auditor_.nodes()) records.push_back(node);
  return records;
}

}  // namespace brood::test
