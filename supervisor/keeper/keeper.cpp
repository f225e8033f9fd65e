#include "keeper/keeper.hpp"

#include <fcntl.h>
#include <sys/signalfd.h>

#include <algorithm>

#include "keeper/link.hpp"
#include "keeper/output.hpp"
#include "keeper/setup.hpp"
#include "keeper/task.hpp"
#include "keeper/tree.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"

namespace brood::keeper {
namespace {

using Ending = TaskReport::Ending;

constexpr Duration wait_for_watcher_when_stopped = std::chrono::seconds(1);

os::Fd watch_signals() {
  sigset_t signals;
  ::sigemptyset(&signals);
  for (const int signal : {SIGCHLD, SIGTERM, SIGINT, SIGHUP}) ::sigaddset(&signals, signal);
  return os::Fd(::signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK));
}

std::optional<MonoTime> earlier(std::optional<MonoTime> one, std::optional<MonoTime> other) {
  if (!one || !other) return one ? one : other;
  return std::min(*one, *other);
}

class Keeper {
 public:
  Keeper(Link& link, const os::StateFolder& folder, const Start& start, os::Fd echo)
      : link_(link),
        folder_(folder),
        key_{start.launch.node, start.serial},
        tied_(start.tied),
        synced_dir_(start.launch.syncs ? start.launch.dir : ""),
        output_(start.launch, std::move(echo)) {}

  void start_task(Start start, std::vector<os::Fd> streams) {
    ::chmod(folder_.keeper_socket(key_).c_str(), started_mark);
    streams_ = std::move(streams);
    has_files_ =
        std::ranges::count(start.launch.environment, EnvRule::Kind::text_file, &EnvRule::kind) > 0;
    if (const auto started = set_up_and_start(start); !started) {
      task_.fail_to_start({started.error().message});
    }
    status_.main = task_.main();
    if (status_.main) link_.send(status_);
  }

  void see_task_through() {
    take_requests();
    while (!task_.is_over()) wait_once();
    streams_.clear();
    output_.drain();
    while (output_.has_unsent_echo() && (!echo_deadline_ || os::mono_now() < *echo_deadline_)) {
      wait_once(echo_deadline_);
    }
    status_.report = make_report();
    link_.send(status_);
  }

  void hold_result() {
    while (!released_ && (link_.is_connected() || !save_result())) wait_once();
    // Survivors stay below this keeper, so that they are not taken for another task's strays.
    while (task_.has_processes()) wait_once();
  }

 private:
  Result<> set_up_and_start(Start& start) {
    if (!signals_) return os::system_failure("cannot watch signals");
    Launch& launch = start.launch;
    launch.environment.insert(launch.environment.begin(),
                              {EnvRule::Kind::set, "BROOD_STATE_DIR", folder_.path()});
    auto environment = build_environment(launch, folder_.keeper_files(key_));
    if (!environment) return fail(environment.error());
    Surroundings surroundings{std::move(*environment), launch.dir, launch.umask, start.open_files};

    Result<os::Fd> input;
    if (start.passes_streams) {
      if (streams_.size() != surroundings.streams.size()) return fail("its streams did not arrive");
      std::ranges::transform(streams_, surroundings.streams.begin(), &os::Fd::get);
    } else {
      if (auto opened = output_.open(); !opened) return opened;
      input = open_input(launch.input, launch.command);
      if (!input) return fail(input.error());
      surroundings.streams = {input->get(), output_.stdout_fd(), output_.stderr_fd()};
    }
    task_.start(launch, std::move(surroundings));
    return {};
  }

  void wait_once(std::optional<MonoTime> deadline = std::nullopt) {
    Output::Interests output = output_.interests();
    std::array<pollfd, 2 + Output::interest_count> fds{
        {{signals_.get(), POLLIN, 0}, link_.interest()}};
    std::ranges::copy(output, fds.begin() + 2);
    ::poll(fds.data(), fds.size(), os::poll_timeout(earlier(deadline, task_.deadline())));
    std::copy(fds.begin() + 2, fds.end(), output.begin());

    output_.handle(output);
    if (fds[0].revents != 0) take_signals();
    if (fds[1].revents != 0) {
      link_.exchange();
      take_requests();
    }
    task_.check_deadlines();
    if (task_.is_being_stopped() || told_to_stop_) hurry();
    if (task_.report().ending == Ending::timed_out && !std::exchange(status_.timing_out, true)) {
      link_.send(status_);
    }
  }

  void take_signals() {
    signalfd_siginfo signal{};
    while (::read(signals_.get(), &signal, sizeof signal) > 0) {
      if (signal.ssi_signo != SIGCHLD) stop(Ending::abandoned);
    }
    task_.reap();
  }

  void take_requests() {
    if (link_.take_arrival()) link_.send(status_);
    while (const auto request = link_.take_request()) {
      if (request->paused) task_.set_paused(*request->paused);
      if (request->kill) task_.kill();
      if (request->stop || request->kill) stop(Ending::stopped);
      if (request->release && status_.report) released_ = true;
    }
    if (link_.take_departure() && tied_) stop(Ending::abandoned);
  }

  void stop(Ending reason) {
    task_.stop(reason);
    told_to_stop_ = true;
    hurry();
  }

  void hurry() {
    output_.stop_waiting_for_watcher();
    if (task_.is_over() && !echo_deadline_) {
      echo_deadline_ = os::mono_now() + wait_for_watcher_when_stopped;
    }
  }

  TaskReport make_report() {
    TaskReport report = task_.report();
    report.usage = reaped_usage();
    output_.add_to(report);
    if (has_files_) std::ignore = os::remove_tree(folder_.keeper_files(key_));
    if (!synced_dir_.empty() && report.ending == Ending::finished) {
      const auto dir = os::open_file(synced_dir_, O_RDONLY | O_DIRECTORY);
      if (!dir || ::syncfs(dir->get()) != 0) {
        report.ending = Ending::lost;
        report.detail = os::system_failure("cannot sync", synced_dir_).value().message;
      }
    }
    report.ended_at = os::wall_now();
    return report;
  }

  // True if there is no more reason to stay: the result is safe, or no one will ever ask for it.
  bool save_result() {
    const auto saved =
        os::write_file_durably(folder_.keeper_result(key_), frame(status_), S_IRUSR | S_IWUSR);
    return saved || tied_ || !os::exists(folder_.keeper_socket(key_));
  }

  Link& link_;
  const os::StateFolder& folder_;
  TaskKey key_;
  bool tied_;
  std::string synced_dir_;
  Output output_;
  os::Fd signals_ = watch_signals();
  std::vector<os::Fd> streams_;
  bool has_files_ = false;
  Task task_;
  Status status_;
  std::optional<MonoTime> echo_deadline_;
  bool told_to_stop_ = false;
  bool released_ = false;
};

// The supervisor connects before the attempt is stored, and sends this afterwards. If it dies in
// between, nothing is started.
std::optional<Start> await_start(Link& link) {
  for (;;) {
    pollfd ready = link.interest();
    ::poll(&ready, 1, -1);
    link.exchange();
    link.take_arrival();
    if (auto request = link.take_request()) return std::move(request->start);
    if (link.take_departure()) return std::nullopt;
  }
}

}  // namespace

void keep_task(os::Fd listener, const os::StateFolder& folder) {
  Link link(std::move(listener));
  auto start = await_start(link);
  if (!start) return;
  start->launch.log.file = os::resolve(folder.path(), start->launch.log.file);
  std::vector<os::Fd> fds = link.take_fds();
  os::Fd echo = start->echoes && !fds.empty() ? std::move(fds.front()) : os::Fd();

  Keeper keeper(link, folder, *start, std::move(echo));
  keeper.start_task(std::move(*start), std::move(fds));
  keeper.see_task_through();
  keeper.hold_result();
}

}  // namespace brood::keeper
