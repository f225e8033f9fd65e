#include "simulation/world.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>

#include "base/fields.hpp"
#include "base/strings.hpp"
#include "simulation/random_job.hpp"
#include "support/must.hpp"

namespace brood::test {

using Ending = TaskReport::Ending;

void World::run_job() {
  meddling_ = dice_.pick(std::array<std::size_t, 4>{0, 0, 4, 15});
  rebuild_engine();
  engine_->open(now_);
  submit(random_job(dice_, has_callers_));
  run_until_end();

  const JobRecord job = jobs_.begin()->second;
  for (int resumes = 0; resumes < 3; ++resumes) {
    const NodeRecord& root = auditor_.nodes().at(job.id);
    if (root.state == State::succeeded || root.resume == ResumeRule::never) return;
    if (root.state != State::interrupted && dice_.percent(60)) return;
    must(engine_->resume(now_, job, records(job.id), traffic(false)));
    run_until_end();
  }
}

void World::run_tasking_job() {
  has_callers_ = true;
  run_job();
  if (!calls_.empty()) throw std::runtime_error("a call was left behind");
}

void World::run_services() {
  meddling_ = dice_.pick(std::array<std::size_t, 3>{0, 2, 8});
  catalog_ = random_catalog(dice_);
  if (!catalog_->queues.empty()) auditor_.note_slots(catalog_->queues.front().max_running.value());
  rebuild_engine();
  engine_->open(now_);
  take_effects();
  for (std::size_t inputs = dice_.below(120); inputs > 0 && !shutting_down_; --inputs) {
    // A new engine would see at once what is due, and the old one only later.
    engine_->tick(now_);
    take_effects();
    if (shutting_down_) break;
    if (crashes_) crash();
    if (dice_.percent(20) || !give_input()) operate();
    take_effects();
    check_wanted_services_run();
    check_no_slot_is_idle();
  }
  shutting_down_ = true;
  meddling_ = 0;
  auditor_.note_shutdown();
  engine_->shut_down(now_, false);
  run_until_end();
}

void World::submit(const JobSpecPtr& spec) {
  const Changes first = engine_->draft_job(now_, spec, {});
  const JobRecord& job = jobs_[first.jobs.at(0).id] = first.jobs.at(0);
  auditor_.on_changes(first);
  engine_->take_on(now_, job, records(job.id)).value();
}

void World::run_until_end() {
  constexpr int most_inputs = 100'000;
  take_effects();
  for (int inputs = 0; engine_->has_jobs(); ++inputs) {
    if (inputs == most_inputs) throw std::runtime_error("a job does not end");
    // A new supervisor would not know of the shutdown, and would rightly start things again.
    if (crashes_ && !shutting_down_) crash();
    if (!give_input())
      throw std::runtime_error("a job is stuck: nothing can happen to it" + describe_live_nodes());
    take_effects();
  }
  auditor_.check_all_is_over();
  // Posts that all jobs share may still have their lifetimes.
  if (!unreleased_.empty() || !watched_.empty() || (engine_->next_deadline() && posts_.empty())) {
    throw std::runtime_error("a keeper, watch or timer was left behind");
  }
}

bool World::give_input() {
  now_.mono += std::chrono::milliseconds(dice_.below(1500));
  now_.wall = WallTime(std::chrono::hours(dice_.below(1000)));  // It must not matter.
  std::vector<TaskKey> able;
  for (const auto& [key, task] : tasks_) {
    if (!task.paused && (task.told_to_stop || !callers_.is_blocked(key.node))) able.push_back(key);
  }
  const auto paused = std::ranges::find_if(auditor_.nodes(), [](const auto& entry) {
    return entry.second.state == State::paused && !entry.second.progress.only_yielding;
  });
  const auto deadline = engine_->next_deadline();
  const bool is_due = deadline && *deadline <= now_.mono;

  if (!is_due && !auditor_.nodes().empty() && dice_.percent(meddling_)) {
    meddle();
  } else if (!is_due && !watched_.empty() && dice_.percent(able.empty() ? 100 : 20)) {
    engine_->file_appeared(now_, dice_.pick(watched_));
  } else if (!is_due && !able.empty()) {
    act_as_task(dice_.pick(able));
  } else if (deadline) {
    now_.mono = std::max(now_.mono, *deadline);
    engine_->tick(now_);
  } else if (paused != auditor_.nodes().end()) {
    engine_->set_paused(now_, paused->first, false);
  } else {
    return has_callers_ && unblock();
  }
  return true;
}

// All is at rest, so whatever no one outside can help must be a deadlock.
bool World::unblock() {
  if (dice_.percent(50)) callers_.break_deadlocks(*engine_, now_);
  if (engine_->has_effects() || Callers::help(*engine_, now_)) return true;
  callers_.break_deadlocks(*engine_, now_);
  return engine_->has_effects();
}

TaskReport World::own_ending(const Launch& launch) {
  const std::string& program = launch.command.argv.at(0);
  if (dice_.percent(2))
    return {.ending = Ending::start_failed, .exit_code = 127, .detail = "not found"};
  if (dice_.percent(1)) return {.ending = Ending::lost, .detail = "keeper killed"};
  if (dice_.percent(3) && !shutting_down_)
    return {.ending = dice_.percent(50) ? Ending::abandoned : Ending::vanished};
  if (dice_.percent(2)) return {.signal = SIGSEGV};
  if (launch.timeout && dice_.percent(15)) return {.ending = Ending::timed_out, .signal = SIGTERM};
  if (program == "list")
    return {.exit_code = 0, .captured = dice_.pick(std::array{"", "a\n", "b\na\n", "a\nc\nc\n"})};
  TaskReport report{.exit_code = dice_.percent(program == "work" ? 10 : 50) ? 1 : 0};
  if (dice_.percent(5)) report.leftovers.push_back({2, 0, "stray"});
  return report;
}

void World::act_as_task(TaskKey key) {
  Task& task = tasks_.at(key);
  if (!task.started && dice_.percent(task.is_service ? 90 : 10)) {
    task.started = true;
    return engine_->task_started(now_, key, {2, 0, "work"});
  }
  if (has_callers_ && !callers_.is_blocked(key.node) &&
      dice_.percent(auditor_.nodes().size() < 40 ? 75 : 20)) {
    std::vector<NodeId> live;
    for (const auto& [id, node] : auditor_.nodes()) {
      if (!has_ended(node.state)) live.push_back(id);
    }
    return callers_.act(*engine_, now_, key.node, live);
  }
  if (engine_->next_measuring(key, 2) && dice_.percent(40)) {
    Reading& reading = task.reading ? *task.reading : task.reading.emplace();
    reading.used[Resource::cpu] += dice_.below(500);
    reading.used[Resource::memory] = dice_.below(600);
    engine_->task_measured(now_, key, reading);
    return;
  }
  if (task.is_service && task.started && !task.told_to_stop && dice_.percent(80)) {
    return dice_.percent(95) ? engine_->task_ready(now_, key)
                             : engine_->task_unhealthy(now_, key, "it is ill");
  }
  // A task may end by itself just before its signal arrives.
  TaskReport report = task.told_to_stop && dice_.percent(80)
                          ? TaskReport{.ending = Ending::stopped, .signal = SIGTERM}
                          : own_ending(task.launch);
  report.usage.cpu = Duration(1 + dice_.below(1000));
  tasks_.erase(key);
  callers_.on_task_ended(key.node);
  auditor_.on_end(key, report);
  engine_->task_ended(now_, key, report);
}

void World::meddle() {
  const NodeId target =
      dice_.percent(40) ? dice_.pick(jobs_).first : dice_.pick(auditor_.nodes()).first;
  const std::size_t throw_of_100 = dice_.below(100);
  if (throw_of_100 < 20) return engine_->set_paused(now_, target, true);
  if (throw_of_100 < 35) return engine_->set_paused(now_, target, false);
  if (throw_of_100 < 40) return engine_->restart(now_, target);
  if (throw_of_100 < 45) {
    Adjustment adjustment{{.priority = static_cast<Priority>(dice_.below(70))}};
    if (dice_.percent(50)) adjustment.limits.set(Resource::cpu, 1 + dice_.below(3000));
    std::ignore = engine_->adjust(now_, target, adjustment);
    return;
  }
  if (throw_of_100 < 65) return engine_->interrupt(now_, target, Cause::shutdown);
  const NodeRecord* live = engine_->find(target);
  if (throw_of_100 < 70 || (live != nullptr && live->progress.halt != Halt::none))
    auditor_.note_forced_stop();
  if (throw_of_100 < 70) return engine_->kill(now_, target);
  engine_->stop(now_, target);
}

void World::operate() {
  const JobSpecPtr spec = dice_.pick(catalog_->specs);
  const std::string& name = spec->root->name;
  const std::size_t throw_of_100 = dice_.below(100);
  if (throw_of_100 < 4) return reboot();
  if (throw_of_100 < 12) {
    catalog_ = altered_catalog(dice_, *catalog_);
    return engine_->declare(now_, *catalog_);
  }
  if (throw_of_100 < 22 && !queues_.empty())
    return must(engine_->hold_queue(now_, "default", dice_.percent(30)));
  if (throw_of_100 < 24 && !queues_.empty())
    return must(engine_->purge_queue(now_, "default", {}).map([](std::size_t) {}));
  if (!spec->is_service()) return submit(spec);
  if (throw_of_100 < 60) return engine_->start_service(now_, name);
  if (throw_of_100 < 80)
    return engine_->scale_service(now_, name, static_cast<std::uint32_t>(dice_.below(4)));
  if (engine_->find_service(name).value().is_leaving) auditor_.note_forced_stop();
  engine_->stop_service(now_, name);
}

// As the daemon does it.
void World::reboot() {
  now_.wall = WallTime(std::chrono::hours(-1));  // Here it does matter: each interval begins anew.
  const std::vector<family::StartTask> ordered = rebuild_engine();
  engine_->note_reboot();
  for (const NodeId job : engine_->jobs()) engine_->interrupt(now_, job, Cause::reboot);
  take_effects();
  for (const family::StartTask& start : ordered) {
    tasks_.erase(start.task);
    auditor_.on_end(start.task, {});
    engine_->task_ended(now_, start.task, {.ending = Ending::vanished});
  }
  engine_->open(now_);
}

void World::check_wanted_services_run() const {
  for (const JobSpecPtr& spec : catalog_->specs) {
    if (!spec->is_service() || spec->start != StartRule::automatic || !spec->parent.empty() ||
        shutting_down_)
      continue;
    const ServiceRecord& stored = services_.at(spec->root->name);
    if (stored.wish != Wish::stopped && !stored.ending &&
        !engine_->find_service(stored.name).value().run) {
      throw std::runtime_error(stored.name + " should be running");
    }
  }
}

void World::check_no_slot_is_idle() const {
  if (queues_.empty() || queues_.at("default").held || shutting_down_) return;
  std::size_t running = 0;
  bool waits = false;
  for (const auto& [id, job] : jobs_) {
    const NodeRecord& root = auditor_.nodes().at(id);
    if (root.progress.turn == Turn::taken) ++running;
    waits = waits || (root.state == State::queued && !root.progress.paused_at);
  }
  if (waits && running < queues_.at("default").slots())
    throw std::runtime_error("a job waits beside a free slot");
}

void World::take_effects() {
  using namespace family;
  const Effects effects = engine_->take_effects();
  for (const JobRecord& job : effects.changes.jobs) jobs_[job.id] = job;
  for (const ServiceRecord& service : effects.changes.services) {
    services_.erase(service.name);
    if (service.declared) fields::decode(fields::encode(service), services_[service.name]);
  }
  for (const QueueRecord& queue : effects.changes.queues)
    fields::decode(fields::encode(queue), queues_[queue.rules.name] = {});
  for (const ScheduleRecord& schedule : effects.changes.schedules) {
    schedules_.erase(schedule.name);
    if (schedule.timetable) fields::decode(fields::encode(schedule), schedules_[schedule.name]);
  }
  store_traffic(effects.changes.traffic);
  auditor_.on_changes(effects.changes);
  for (const Order& order : effects.orders) {
    std::visit(
        Overloaded{[&](const StartTask& start) {
                     auditor_.on_start(start.task);
                     tasks_[start.task] = {start.launch, start.service != nullptr};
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
                   [&](const CallOrder& call) { callers_.on_order(*engine_, call); },
                   [&](const EssentialEnded&) {
                     shutting_down_ = true;
                     auditor_.note_shutdown();
                   },
                   [](const auto&) {}},
        order);
  }
}

void World::store_traffic(const Traffic& traffic) {
  const auto keep = [](auto& table, const auto& key, const auto& record, bool gone) {
    table[key] = fields::encode(record);
    if (gone) table.erase(key);
  };
  for (const NameRecord& record : traffic.names)
    keep(names_, record.name, record, record.is_blank());
  for (const Post& post : traffic.posts)
    keep(posts_, std::pair(post.event, post.sequence), post, post.gone);
  for (const Call& call : traffic.calls) keep(calls_, call.id, call, call.gone);
}

Traffic World::traffic(bool of_live_jobs) const {
  const auto is_wanted = [&](NodeId job) {
    return of_live_jobs == (job == NodeId{} || !has_ended(auditor_.nodes().at(job).state));
  };
  Traffic stored;
  for (const auto& [name, bytes] : names_) {
    if (is_wanted(name.job)) fields::decode(bytes, stored.names.emplace_back());
  }
  for (const auto& [key, bytes] : posts_) {
    if (is_wanted(key.first.job)) fields::decode(bytes, stored.posts.emplace_back());
  }
  for (const auto& [id, bytes] : calls_) {
    if (of_live_jobs) fields::decode(bytes, stored.calls.emplace_back());
  }
  return stored;
}

std::vector<family::StartTask> World::rebuild_engine() {
  const auto& nodes = auditor_.nodes();
  Remembered remembered;
  for (const auto& [name, service] : services_) remembered.services.push_back(service);
  for (const auto& [name, queue] : queues_) remembered.queues.push_back(queue);
  for (const auto& [name, schedule] : schedules_) remembered.schedules.push_back(schedule);
  engine_ = std::make_unique<family::Engine>(
      NodeId{nodes.empty() ? 1 : number_of(nodes.rbegin()->first) + 1}, remembered);
  if (catalog_) engine_->declare(now_, *catalog_);
  engine_->recall(traffic(true));
  watched_.clear();
  std::vector<family::StartTask> ordered;
  for (const auto& [id, job] : jobs_) {
    if (has_ended(nodes.at(id).state)) continue;
    const auto tasks = engine_->take_on(now_, job, records(id)).value();
    ordered.insert(ordered.end(), tasks.begin(), tasks.end());
  }
  if (ordered.size() != tasks_.size()) throw std::runtime_error("recovery lost or made up a task");
  for (const family::StartTask& start : ordered) {
    if (start.launch.command.argv != tasks_.at(start.task).launch.command.argv)
      throw std::runtime_error("recovery changed a task");
  }
  return ordered;
}

void World::crash() {
  rebuild_engine();
  for (const auto& [key, task] : tasks_) {
    if (task.reading) engine_->task_measured(now_, key, *task.reading);
  }
  engine_->open(now_);
  callers_.ask_again(*engine_, now_);
  take_effects();
}

std::vector<NodeRecord> World::records(NodeId job) const {
  std::vector<NodeRecord> records;
  for (auto node = auditor_.nodes().find(job); node != auditor_.nodes().end(); ++node) {
    if (node->second.job == job) records.push_back(node->second);
  }
  return records;
}

std::string World::describe_live_nodes() const {
  std::string text;
  for (const auto& [id, node] : auditor_.nodes()) {
    if (!has_ended(node.state))
      text +=
          "\n  " + node.path + " " + describe_state(node.state, node.cause) + ": " + node.reason;
  }
  return text;
}

std::string World::definitions() const {
  std::set<std::string> texts;
  for (const auto& [id, job] : jobs_) texts.insert(job.spec->definition);
  return join(texts, "\n");
}

}  // namespace brood::test
