#include "daemon/runtime.hpp"

#include "config/definition.hpp"
#include "daemon/report.hpp"
#include "os/clock.hpp"
#include "os/procfs.hpp"

namespace brood::daemon {

Runtime::Runtime(loop::Loop& loop, const os::StateFolder& folder,
                 std::unique_ptr<store::Store> store, NodeId next_id, Options options,
                 Listener listener)
    : options_(options),
      listener_(std::move(listener)),
      engine_(next_id),
      keepers_(loop, folder,
               {[this](TaskKey task, const Process& main) {
                  engine_.task_started(os::now(), task, main);
                },
                [this](TaskKey task) { engine_.task_timing_out(os::now(), task); },
                [this](TaskKey task, const TaskReport& report) {
                  engine_.task_ended(os::now(), task, report);
                }}),
      file_waits_(loop, [this](NodeId node) { engine_.file_appeared(os::now(), node); }),
      timer_(loop,
             [this] {
               timer_set_for_.reset();
               engine_.tick(os::now());
             }),
      recorder_(loop, engine_, std::move(store),
                {[this](std::span<const family::Order> orders) { prepare(orders); },
                 [this](family::Effects& effects) {
                   listener_.stored(effects.changes);
                   for (family::Order& order : effects.orders) carry_out(order);
                 },
                 [this](const family::Effects& effects, const Error& error) {
                   on_store_failed(effects, error);
                 }}) {}

Result<> Runtime::recover(store::Inheritance inheritance) {
  const std::string boot_id = os::boot_id();
  const bool rebooted = boot_id != inheritance.boot_id;
  for (store::StoredJob& job : inheritance.live_jobs) {
    if (auto recovered = recover_job(std::move(job), rebooted); !recovered) return recovered;
  }
  if (rebooted) recorder_.note_boot(boot_id);
  // Saved results are needed until what they say is stored.
  recorder_.when_stored([this](const Result<>& stored) {
    if (stored) keepers_.tidy();
  });
  return {};
}

Result<> Runtime::recover_job(store::StoredJob job, bool rebooted) {
  const auto spec = config::parse_definition(job.definition);
  if (!spec) return fail("cannot read the definition of run " + to_string(job.id), spec.error());
  auto tasks = engine_.take_on(os::now(), {job.id, *spec, job.submission}, std::move(job.nodes));
  if (!tasks) return fail(tasks.error());
  // The `brood run` that it belonged to has lost its supervisor, and has ended.
  engine_.interrupt(os::now(), job.id, rebooted ? Cause::reboot : Cause::shutdown);
  for (family::StartTask& start : *tasks) {
    const TaskKey task = start.task;
    if (rebooted) {
      engine_.task_ended(os::now(), task, keepers_.report_after_reboot(task));
    } else {
      keepers_.adopt(task, std::nullopt, engine_.find(task.node)->process);
    }
  }
  return {};
}

void Runtime::submit(JobSpecPtr spec, Submission submission,
                     std::function<void(Result<NodeId>)> done) {
  auto changes = std::make_shared<Changes>(
      engine_.draft_job(os::now(), std::move(spec), std::move(submission)));
  recorder_.use_store(
      [changes](store::Store& store) { return store.commit(*changes); },
      [this, changes, done = std::move(done)](const Result<>& stored) {
        if (!stored)
          return done(fail("the job was refused, since it cannot be stored", stored.error()));
        const JobRecord& job = changes->jobs.front();
        const auto taken = engine_.take_on(os::now(), job, changes->nodes);
        done(taken ? Result<NodeId>(job.id) : fail(taken.error()));
        listener_.stored(*changes);
      });
}

void Runtime::pump() {
  recorder_.pump();
  const auto deadline = engine_.next_deadline();
  if (std::exchange(timer_set_for_, deadline) == deadline) return;
  if (deadline) {
    timer_.start(*deadline - os::mono_now());
  } else {
    timer_.stop();
  }
}

bool Runtime::is_at_rest() const {
  if (recorder_.is_failing()) return !keepers_.has_running_tasks();
  return !engine_.has_jobs() && recorder_.is_idle();
}

void Runtime::prepare(std::span<const family::Order> orders) {
  // A few are enough to hide the time that a keeper takes to make; thousands would delay the first.
  constexpr int most = 4;
  int prepared = 0;
  for (const family::Order& order : orders) {
    const auto* start = std::get_if<family::StartTask>(&order);
    if (start != nullptr && prepared++ < most) keepers_.prepare(start->task);
  }
}

process::Keepers::Recipe Runtime::recipe_for(family::StartTask start) {
  const auto lent = lent_.find(start.job);
  const bool has_fds = lent != lent_.end() && !lent->second.empty();
  return {{.launch = std::move(start.launch),
           .serial = start.task.serial,
           .tied = options_.tied,
           .echoes = has_fds && !start.passes_streams,
           .passes_streams = start.passes_streams,
           .open_files = options_.open_files},
          [this, job = start.job] {
            std::vector<os::Fd> copies;
            if (const auto found = lent_.find(job); found != lent_.end()) {
              for (const os::Fd& fd : found->second) copies.push_back(os::duplicate(fd.get()));
            }
            return copies;
          }};
}

void Runtime::carry_out(family::Order& order) {
  using namespace family;
  std::visit(Overloaded{
                 [&](StartTask& start) {
                   const TaskKey task = start.task;
                   keepers_.start(task, recipe_for(std::move(start)));
                 },
                 [&](const StopTask& stop) { keepers_.stop(stop.task, stop.kill); },
                 [&](const PauseTask& pause) { keepers_.set_paused(pause.task, pause.paused); },
                 [&](const ReleaseTask& release) { keepers_.release(release.task); },
                 [&](const WatchFile& watch) { file_waits_.watch(watch.node, watch.path); },
                 [&](const UnwatchFile& watch) { file_waits_.unwatch(watch.node); },
                 [&](const JobEnded& ended) { on_job_ended(ended); },
             },
             order);
}

// Nothing may start unrecorded, but an operator must be able to stop things on a full disk.
void Runtime::on_store_failed(const family::Effects& effects, const Error& error) {
  for (const family::Order& order : effects.orders) {
    if (const auto* stop = std::get_if<family::StopTask>(&order))
      keepers_.stop(stop->task, stop->kill);
  }
  listener_.store_failed(error);
}

void Runtime::on_job_ended(const family::JobEnded& ended) {
  lent_.erase(ended.job.id);
  recorder_.use_store([name = ended.job.name, keep = ended.retention.keep](
                          store::Store& store) { return store.prune(name, keep, os::wall_now()); },
                      [](const Result<>& pruned) {
                        if (!pruned) report("cannot remove old runs: " + pruned.error().message);
                      });
  listener_.job_ended(ended.job);
}

}  // namespace brood::daemon
