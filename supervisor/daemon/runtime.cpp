#include "daemon/runtime.hpp"

#include <unordered_map>

#include "config/definition.hpp"
#include "daemon/report.hpp"
#include "os/cgroups.hpp"
#include "os/clock.hpp"
#include "os/procfs.hpp"

namespace brood::daemon {

Result<JobRecord> job_record_of(const store::StoredJob& job) {
  const auto spec = config::parse_definition(job.definition.view());
  if (!spec) return fail("cannot read the definition of run " + to_string(job.id), spec.error());
  return JobRecord{job.id, *spec, job.submission};
}

Runtime::Runtime(loop::Loop& loop, const os::StateFolder& folder,
                 std::unique_ptr<store::Store> store, const store::Inheritance& inheritance,
                 Tasks::Options options, Listener listener)
    : listener_(std::move(listener)),
      engine_(inheritance.next_id, inheritance.remembered),
      plugins_(loop, folder, engine_, inheritance.last_event),
      tasks_(loop, folder, engine_, plugins_, std::move(options)),
      file_waits_(loop, [this](NodeId node) { engine_.file_appeared(os::now(), node); }),
      units_(loop, {[this](const std::string& unit, bool active) {
                      engine_.unit_changed(os::now(), unit, active);
                    },
                    [this](const std::string& unit, const Result<>& result) {
                      engine_.unit_started(os::now(), unit, result);
                    }}),
      patience_(loop, [] {}),
      timer_(loop,
             [this] {
               timer_set_for_.reset();
               engine_.tick(os::now());
             }),
      clock_watch_(loop,
                   [this] {
                     if (open_) engine_.clock_was_set(os::now());
                   }),
      memory_timer_(loop, [] {}),
      recorder_(loop, engine_, std::move(store),
                {[this](std::span<const family::Order> orders) { tasks_.prepare(orders); },
                 [this](family::Effects& effects) { on_stored(effects); },
                 [this](const family::Effects& effects, const Error& error) {
                   on_store_failed(effects, error);
                 }}),
      intake_(engine_, recorder_,
              [this](const Changes& changes) {
                plugins_.on_stored(changes);
                listener_.stored(changes);
              }),
      janitor_(loop, folder, recorder_) {}

void Runtime::declare(Catalog catalog) {
  engine_.declare(os::now(), std::move(catalog));
  plugins_.declare(*engine_.catalog());
}

Result<> Runtime::recover(store::Inheritance inheritance, std::optional<Catalog> catalog) {
  const std::string boot_id = os::boot_id();
  const bool rebooted = boot_id != inheritance.boot_id;
  const bool resumes = catalog.has_value();
  if (catalog) declare(std::move(*catalog));
  if (rebooted) engine_.note_reboot();
  engine_.recall(std::move(inheritance.traffic),
                 rebooted ? std::optional(os::now()) : std::nullopt);

  auto tasks = take_on(std::move(inheritance.live_jobs), rebooted);
  if (!tasks) return fail(tasks.error());
  plugins_.load_unfinished();
  // Only now, when every family is there to be told of what the others' tasks did.
  for (const NodeId job : rebooted ? engine_.jobs() : std::vector<NodeId>())
    engine_.interrupt(os::now(), job, Cause::reboot);
  for (family::StartTask& start : *tasks) {
    if (rebooted) {
      tasks_.account_for_after_reboot(std::move(start));
    } else {
      const auto& owner = engine_.find_job(start.job)->submission.owner;
      const bool may_start = !start.attached || start.is_awaited ||
                             (!start.passes_streams && (!owner || os::is_alive(*owner)));
      tasks_.adopt(std::move(start), may_start);
    }
  }
  if (!resumes) inheritance.interrupted_jobs.clear();
  for (store::StoredJob& job : inheritance.interrupted_jobs) {
    const auto resumed = job_record_of(job).and_then([&](JobRecord record) {
      return engine_.resume(os::now(), std::move(record), std::move(job.nodes),
                            std::move(job.traffic));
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

Result<std::vector<family::StartTask>> Runtime::take_on(std::vector<store::StoredJob> jobs,
                                                        bool rebooted) {
  std::vector<family::StartTask> tasks;
  std::unordered_map<std::string_view, JobSpecPtr> specs;  // A long queue has few definitions.
  for (store::StoredJob& job : jobs) {
    JobSpecPtr& spec = specs[job.definition.view()];
    auto record = spec ? JobRecord{job.id, spec, job.submission} : job_record_of(job);
    if (!record) return fail(record.error());
    if (!spec) std::ignore = plugins_.provide_for(*record->spec, record->submission);
    spec = record->spec;
    if (rebooted) record->submission.owner.reset();  // Its pid and start time are another boot's.
    auto ordered = engine_.take_on(os::now(), std::move(*record), std::move(job.nodes));
    if (!ordered) return fail(ordered.error());
    std::ranges::move(*ordered, std::back_inserter(tasks));
  }
  return tasks;
}

void Runtime::open_when_due() {
  if (open_ || (patience_.is_running() && tasks_.are_starting())) return;
  open_ = true;
  patience_.stop();
  engine_.allow_for_absence(os::now());
  engine_.open(os::now());
}

// The kernel does not tell when memory comes free, so it is asked for as long as a job waits for
// some.
void Runtime::watch_memory() {
  if (!engine_.awaits_memory()) {
    if (std::exchange(watches_memory_, false)) engine_.memory_measured(os::now(), std::nullopt);
  } else if (!std::exchange(watches_memory_, true) || !memory_timer_.is_running()) {
    engine_.memory_measured(os::now(), os::free_memory());
    memory_timer_.start(std::chrono::milliseconds(500));
  }
}

void Runtime::pump() {
  if (open_) watch_memory();
  recorder_.set_read_mark(plugins_.read_mark());
  recorder_.pump();
  // What tasks did while no one was there comes before the time-outs that ran out meanwhile.
  auto deadline = open_ ? engine_.next_deadline() : std::nullopt;
  if (const auto appointment = open_ ? engine_.next_appointment() : std::nullopt) {
    const Now now = os::now();
    deadline = earlier(deadline, now.mono + (*appointment - now.wall));
  }
  if (std::exchange(timer_set_for_, deadline) == deadline) return;
  if (deadline) {
    timer_.start(*deadline - os::mono_now());
  } else {
    timer_.stop();
  }
}

bool Runtime::is_at_rest() {
  if (recorder_.is_failing()) return !tasks_.are_running();
  return !engine_.has_jobs() && recorder_.is_idle() && janitor_.is_idle() &&
         plugins_.have_finished();
}

void Runtime::on_stored(family::Effects& effects) {
  plugins_.on_stored(effects.changes);
  listener_.stored(effects.changes);
  bool has_started = false;
  for (family::Order& order : effects.orders) {
    has_started = has_started || std::holds_alternative<family::StartTask>(order);
    carry_out(order);
  }
  // The exit of a keeper takes as much CPU as the start of its successor.
  has_started ? tasks_.keepers().dismiss_released_soon() : tasks_.keepers().dismiss_released();
}

void Runtime::carry_out(family::Order& order) {
  using namespace family;
  std::visit(
      Overloaded{
          [&](StartTask& start) { tasks_.start(std::move(start)); },
          [&](const StopTask& stop) { tasks_.stop(stop); },
          [&](const PauseTask& pause) { tasks_.set_paused(pause); },
          [&](const RetuneTask& retune) { tasks_.retune(retune); },
          [&](const StartUnit& start) { units_.start(start.unit); },
          [&](const ScreenJob& screen) { plugins_.screen(screen.job); },
          [&](const RemoveTemp& temp) { janitor_.remove_temp(temp.folder); },
          [&](const SignalTask& signal) { tasks_.signal(signal); },
          [&](const ReleaseTask& release) { tasks_.release(release.task); },
          [&](const WatchFile& watch) { file_waits_.watch(watch.node, watch.path, watch.persona); },
          [&](const UnwatchFile& watch) { file_waits_.unwatch(watch.node); },
          [&](const CallOrder& call) { listener_.call(call); },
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
  tasks_.keepers().dismiss_released();
  tasks_.close_sockets_of(*ended.spec);
  janitor_.prune_after(ended);
  listener_.job_ended(ended);
}

}  // namespace brood::daemon
