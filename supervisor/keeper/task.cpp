#include "keeper/task.hpp"

#include <sys/wait.h>

#include "keeper/tree.hpp"
#include "os/clock.hpp"
#include "os/measure.hpp"
#include "os/procfs.hpp"

namespace brood::keeper {
namespace {

using namespace std::chrono_literals;
using Ending = TaskReport::Ending;

// Lets a `tee` behind a process substitution finish, and a fresh child get its own name.
constexpr Duration settling_time = 50ms;
constexpr Duration between_kills = 20ms;

}  // namespace

void Task::start(const Launch& launch, Surroundings surroundings) {
  Tuner::Faults faults;
  // Its stop and health commands are ordinary ones all the same.
  std::optional<Surroundings> special;
  if (launch.privileged) {
    special = Surroundings{
        {{"PATH", "/usr/sbin:/usr/bin:/sbin:/bin"}}, "/", {}, {}, surroundings.streams};
    special->cgroup = surroundings.cgroup;
  } else if (!launch.first_process.empty()) {
    special = surroundings;
    special->first_process = launch.first_process;
  }
  const auto pid = start_process(launch.command, special ? *special : surroundings, &faults);
  if (!pid) return fail_to_start(pid.error());
  if (surroundings.tuner) report_.unapplied = surroundings.tuner->describe(faults);
  main_ = os::read_status(*pid).value_or(os::ProcessStatus{});
  main_->pid = *pid;
  main_lives_ = has_processes_ = true;
  stop_ = launch.stop;
  waits_for_offspring_ = launch.waits_for_offspring;
  surroundings.sockets.clear();
  surroundings.streams[0] = -1;
  surroundings.environment.insert_or_assign("BROOD_PID", std::to_string(*pid));
  if (stop_.run || launch.takes_probes) surroundings_ = std::move(surroundings);
  stage_ = Stage::running;
  if (launch.timeout) deadline_ = os::mono_now() + *launch.timeout;
}

void Task::fail_to_start(StartFailure failure) {
  report_.ending = Ending::start_failed;
  report_.detail = std::move(failure.message);
  report_.exit_code = failure.status;
}

void Task::enter(Stage stage, std::optional<MonoTime> deadline) {
  check_.cancel();
  stage_ = stage;
  deadline_ = deadline;
}

void Task::stop(Ending reason, std::string_view detail) {
  reap();  // A task that has already ended keeps its own result.
  // A stop command could not even start in a frozen cgroup.
  if (cgroup_) set_paused(false);
  if (stage_ == Stage::running) {
    report_.ending = reason;
    begin_grace();
    if (!detail.empty()) report_.detail = detail;
  }
  set_paused(false);
}

void Task::retune(std::shared_ptr<const Tuner> tuner) {
  Tuner::Faults faults;
  tuner->apply_to_tree(faults);
  report_.unapplied = tuner->describe(faults);
  surroundings_.tuner = std::move(tuner);
}

void Task::kill() {
  reap();
  if (stage_ >= Stage::killing) return;
  if (stage_ == Stage::running) report_.ending = Ending::stopped;
  if (paused_at_) began_ += os::mono_now() - *paused_at_;
  paused_at_.reset();
  report_.killed = true;
  patience_ends_ = os::mono_now() + survivor_patience;
  kill_again();
}

void Task::set_paused(bool paused) {
  if (paused == paused_at_.has_value() || (paused && stage_ != Stage::running)) return;
  check_.cancel();
  if (!cgroup_.freeze(paused)) signal_tree(paused ? SIGSTOP : SIGCONT);
  const Duration pause = paused_at_ ? os::mono_now() - *paused_at_ : Duration::zero();
  began_ += pause;
  if (deadline_ && stage_ == Stage::running) *deadline_ += pause;
  paused_at_ = paused ? std::optional(os::mono_now()) : std::nullopt;
}

void Task::signal_main(int signal) const {
  if (main_lives_ && main_) os::signal_process(*main_, signal);
}

void Task::start_check(const CheckRequest& request) {
  if (is_at_work()) check_.start(request, surroundings_);
}

void Task::begin_grace() {
  const MonoTime now = os::mono_now();
  grace_ends_ = now + stop_.grace;
  // A stop command that has had no effect by half time is backed up by the signal.
  if (run_stop_command()) return enter(Stage::asking, now + stop_.grace / 2);
  send_stop_signal();
}

bool Task::run_stop_command() {
  if (!stop_.run || !main_lives_) return false;
  const auto pid = start_process(*stop_.run, surroundings_);
  if (!pid) report_.detail = "its stop command failed: " + pid.error().message;
  stop_command_ = pid.value_or(0);
  return pid.has_value();
}

void Task::send_stop_signal() {
  signal_tree(stop_.signal);
  enter(Stage::signalled, grace_ends_);
}

void Task::kill_again() {
  std::ignore = cgroup_.kill();
  signal_tree(SIGKILL);  // Some may have left the cgroup.
  enter(Stage::killing, os::mono_now() + between_kills);
}

void Task::reap() {
  while (has_processes_) {
    siginfo_t ended{};
    if (::waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT | __WALL) != 0) {
      has_processes_ = false;
      return enter(Stage::over, std::nullopt);
    }
    const pid_t pid = ended.si_pid;
    if (pid == 0) return;
    if (check_.is_process(pid)) check_.kill_what_it_forked();
    report_.usage.cpu_wait += os::cpu_wait_of_thread(pid, pid);  // The others have gone.
    int status = 0;
    ::waitpid(pid, &status, __WALL);
    on_exit(pid, status);
  }
}

void Task::on_exit(int pid, int status) {
  bool stop_command_failed = false;
  if (main_lives_ && main_ && pid == main_->pid) {
    on_main_exit(status);
  } else if (check_.is_process(pid)) {
    check_.on_exit(status);
  } else if (pid == stop_command_) {
    stop_command_ = 0;
    stop_command_failed = status != 0;
  }
  const bool asking_is_done = stop_command_failed || (stop_command_ == 0 && !main_lives_);
  if (stage_ == Stage::asking && asking_is_done) send_stop_signal();
}

void Task::on_main_exit(int status) {
  main_lives_ = false;
  if (WIFEXITED(status)) {
    report_.exit_code = WEXITSTATUS(status);
  } else {
    report_.signal = WTERMSIG(status);
    dumped_core_ = WCOREDUMP(status);
  }
  if (stage_ == Stage::running && !waits_for_offspring_) {
    set_paused(false);  // What it leaves behind must be able to answer the stop signal.
    enter(Stage::settling, os::mono_now() + settling_time);
  }
}

std::optional<MonoTime> Task::deadline() const {
  return paused_at_ && stage_ == Stage::running ? std::nullopt
                                                : earlier(deadline_, check_.deadline());
}

void Task::check_deadlines() {
  check_.check_deadline();
  if (const auto due = deadline(); due && *due <= os::mono_now()) on_deadline();
}

void Task::on_deadline() {
  switch (stage_) {
    case Stage::running:
      return stop(Ending::timed_out);
    case Stage::settling:
      report_.leftovers = list_tree();
      return begin_grace();
    case Stage::asking:
      return send_stop_signal();
    case Stage::signalled:
      return kill();
    case Stage::killing:
      if (os::mono_now() < patience_ends_) return kill_again();
      report_.ending = Ending::lost;
      report_.detail = "some of its processes could not be killed";
      report_.survivors = list_tree();
      return enter(Stage::over, std::nullopt);
    case Stage::over:
      return;
  }
}

}  // namespace brood::keeper
