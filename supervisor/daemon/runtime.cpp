#include "daemon/runtime.hpp"

#include "config/definition.hpp"
#include "daemon/report.hpp"
#include "os/clock.hpp"
#include "os/procfs.hpp"

namespace brood::daemon {

Result<JobRecord> job_record_of(const store::StoredJob& job) {
  const auto spec = config::parse_definition(job.definition);
  if (!spec) return fail("cannot read the definition of run " + to_string(job.id), spec.error());
  return JobRecord{job.id, *spec, job.submission};
}

Runtime::Runtime(loop::Loop& loop, const os::StateFolder& folder,
                 std::unique_ptr<store::Store> store, const store::Inheritance& inheritance,
                 Tasks::Options options, Listener listener)
    : listener_(std::move(listener)),
      engine_(inheritance.next_id, inheritance.services),
      tasks_(loop, folder, engine_, options),
      file_waits_(loop, [this](NodeId node) { engine_.file_appeared(os::now(), node); }),
      patience_(loop, [] {}),
      timer_(loop,
             [this] {
               timer_set_for_.reset();
               engine_.tick(os::now());
             }),
      recorder_(loop, engine_, std::move(store),
                {[this](std::span<const family::Order> orders) { tasks_.prepare(orders); },
                 [this](family::Effects& effects) {
                   listener_.stored(effects.changes);
                   for (family::Order& order : effects.orders) carry_out(order);
                 },
                 [this](const family::Effects& effects, const Error& error) {
                   on_store_failed(effects, error);
                 }}) {}

Result<> Runtime::recover(store::Inheritance inheritance, std::optional<Catalog> catalog) {
  const std::string boot_id = os::boot_id();
  const bool rebooted = boot_id != inheritance.boot_id;
  const bool resumes = catalog.has_value();
  if (catalog) engine_.declare(os::now(), std::move(*catalog));
  if (rebooted) engine_.forget_endings();

  std::vector<family::StartTask> tasks;
  for (store::StoredJob& job : inheritance.live_jobs) {
    if (auto taken = take_on(std::move(job), rebooted, tasks); !taken) return taken;
  }
  // Only now, when every family is there to be told of what the others' tasks did.
  for (const NodeId job : rebooted ? engine_.jobs() : std::vector<NodeId>())
    engine_.interrupt(os::now(), job, Cause::reboot);
  for (family::StartTask& start : tasks) {
    if (rebooted) {
      tasks_.account_for_after_reboot(start.task);
    } else {
      const auto& owner = engine_.find_job(start.job)->submission.owner;
      const bool may_start =
          !start.attached || (!start.passes_streams && (!owner || os::is_alive(*owner)));
      tasks_.adopt(std::move(start), may_start);
    }
  }
  if (!resumes) inheritance.interrupted_jobs.clear();
  for (store::StoredJob& job : inheritance.interrupted_jobs) {
    const auto resumed = job_record_of(job).and_then([&](JobRecord record) {
      return engine_.resume(os::now(), std::move(record), std::move(job.nodes));
    });
    if (!resumed) report("cannot resume: " + resumed.error().message);
  }

  patience_.start(std::chrono::seconds(3));
  if (rebooted) recorder_.note_boot(boot_id);
  // Saved results are needed until what they say is stored.
  recorder_.when_stored([this](const Result<>& stored) {
    if (stored) tasks_.keepers().tidy();
  });
  return {};
}

Result<> Runtime::take_on(store::StoredJob job, bool rebooted,
                          std::vector<family::StartTask>& tasks) {
  auto record = job_record_of(job);
  if (!record) return fail(record.error());
  if (rebooted) record->submission.owner.reset();  // Its pid and start time are another boot's.
  auto ordered = engine_.take_on(os::now(), std::move(*record), std::move(job.nodes));
  if (!ordered) return fail(ordered.error());
  std::ranges::move(*ordered, std::back_inserter(tasks));
  return {};
}

void Runtime::submit(JobSpecPtr spec, Submission submission,
                     std::function<void(Result<NodeId>)> done) {
  if (engine_.is_shutting_down()) return done(fail("the supervisor is shutting down"));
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

void Runtime::open_when_due() {
  if (open_ || (patience_.is_running() && tasks_.are_starting())) return;
  open_ = true;
  patience_.stop();
  engine_.allow_for_absence(os::now());
  engine_.open(os::now());
}

void Runtime::pump() {
  recorder_.pump();
  // What tasks did while no one was there comes before the time-outs that ran out meanwhile.
  const auto deadline = open_ ? engine_.next_deadline() : std::nullopt;
  if (std::exchange(timer_set_for_, deadline) == deadline) return;
  if (deadline) {
    timer_.start(*deadline - os::mono_now());
  } else {
    timer_.stop();
  }
}

bool Runtime::is_at_rest() const {
  if (recorder_.is_failing()) return !tasks_.are_running();
  return !engine_.has_jobs() && recorder_.is_idle();
}

void Runtime::carry_out(family::Order& order) {
  using namespace family;
  std::visit(Overloaded{
                 [&](StartTask& start) { tasks_.start(std::move(start)); },
                 [&](const StopTask& stop) { tasks_.stop(stop); },
                 [&](const PauseTask& pause) { tasks_.set_paused(pause); },
                 [&](const SignalTask& signal) { tasks_.signal(signal); },
                 [&](const ReleaseTask& release) { tasks_.release(release.task); },
                 [&](const WatchFile& watch) { file_waits_.watch(watch.node, watch.path); },
                 [&](const UnwatchFile& watch) { file_waits_.unwatch(watch.node); },
                 [&](const JobEnded& ended) { on_job_ended(ended); },
                 [&](const EssentialEnded& ended) { listener_.essential_ended(ended); },
             },
             order);
}

// Nothing may start unrecorded, but an operator must be able to stop things on a full disk.
void Runtime::on_store_failed(const family::Effects& effects, const Error& error) {
  for (const family::Order& order : effects.orders) {
    if (const auto* stop = std::get_if<family::StopTask>(&order)) tasks_.stop(*stop);
  }
  listener_.store_failed(error);
}

void Runtime::on_job_ended(const family::JobEnded& ended) {
  tasks_.close_sockets_of(*ended.spec);
  recorder_.use_store([name = ended.job.name, keep = ended.spec->retention.keep](
                          store::Store& store) { return store.prune(name, keep, os::wall_now()); },
                      [](const Result<>& pruned) {
                        if (!pruned) report("cannot remove old runs: " + pruned.error().message);
                      });
  listener_.job_ended(ended);
}

}  // namespace brood::daemon
