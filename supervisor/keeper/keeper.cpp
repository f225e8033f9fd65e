#include "keeper/keeper.hpp"

#include <fcntl.h>
#include <malloc.h>
#include <sys/signalfd.h>

#include <algorithm>

#include "keeper/batch_signals.hpp"
#include "keeper/custody.hpp"
#include "keeper/duties.hpp"
#include "keeper/gauge.hpp"
#include "keeper/link.hpp"
#include "keeper/near.hpp"
#include "keeper/notify.hpp"
#include "keeper/output.hpp"
#include "keeper/premises.hpp"
#include "keeper/task.hpp"
#include "keeper/tether.hpp"
#include "keeper/tree.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"

namespace brood::keeper {
namespace {

using Ending = TaskReport::Ending;

constexpr Duration between_notes = std::chrono::milliseconds(250);

class Keeper {
 public:
  Keeper(Link& link, const os::StateFolder& folder, const Start& start, os::Fd echo,
         Posting posting = {})
      : link_(link),
        tether_(posting.tether),
        premises_(folder, start),
        output_(start.launch, start.identity, std::move(echo), start.watcher_may_stall),
        custody_(link, folder, start, output_),
        signals_(watch_signals(posting.obeys_signals)) {
    output_.divert_to(posting.outlet);
    if (posting.obeys_signals) batch_.emplace(task_, folder.path());
  }

  void keep(Start start, std::vector<os::Fd> fds) {
    start_task(std::move(start), std::move(fds));
    see_task_through();
    hold_result();
  }

 private:
  void start_task(Start start, std::vector<os::Fd> fds) {
    custody_.mark_as_started();
    told_ready_ = start.ready_at_once;
    socket_names_ = std::move(start.sockets);
    const auto first_socket =
        fds.end() - static_cast<std::ptrdiff_t>(std::min(fds.size(), socket_names_.size()));
    std::move(first_socket, fds.end(), std::back_inserter(sockets_));
    if (start.passes_streams) streams_ = std::move(fds);
    if (const auto started = set_up_and_start(start); !started) {
      task_.fail_to_start({started.error().message});
    }
    status_.main = task_.main();
    status_.unapplied = task_.report().unapplied;
    if (status_.main) link_.send(status_);
  }

  void see_task_through() {
    take_requests();
    watch_over();
    send_news();
    // There may be thousands of keepers. Not at once, since others are starting and many tasks are
    // short.
    const MonoTime settled = os::mono_now() + std::chrono::seconds(2);
    while (!task_.is_over() && os::mono_now() < settled) wait_once(settled);
    if (!task_.is_over()) ::malloc_trim(0);
    while (!task_.is_over()) wait_once();
    streams_.clear();
    const auto wait = [this](std::optional<MonoTime> deadline) { wait_once(deadline); };
    custody_.finish_output(wait);
    while (tether_ != nullptr && tether_->has_backlog() && !tether_->is_cut()) wait_once();
    if (batch_) batch_->await_late_signal(wait);
    status_.report = make_report();
    link_.send(status_);
  }

  void hold_result() {
    if (tether_ != nullptr) {
      while (!custody_.is_released() && !tether_->is_cut()) wait_once();
    } else {
      custody_.hold_result(status_,
                           [this](std::optional<MonoTime> deadline) { wait_once(deadline); });
    }
    // Survivors stay below this keeper, so that they are not taken for another task's strays.
    while (task_.has_processes()) wait_once();
  }

  // Elsewhere, whoever is connected may well have no supervisor behind it.
  [[nodiscard]] bool has_supervisor() const { return link_.is_connected() && tether_ == nullptr; }

  Result<> set_up_and_start(Start& start) {
    if (!signals_) return os::system_failure("cannot watch signals");
    Launch& launch = start.launch;
    auto prepared = premises_.prepare(start);
    if (!prepared) return fail(prepared.error());
    Surroundings& surroundings = *prepared;
    gauge_.set_allowance(launch.terms.allowance, {});
    gauge_.set_temp_folder(premises_.temp_folder());
    if (sockets_.size() != socket_names_.size()) return fail("its sockets did not arrive");
    surroundings.sockets = socket_fds();
    const UserId uid = start.identity ? start.identity->uid : ::geteuid();
    if (auto opened =
            launch.notifies ? notify_.open(launch, uid, surroundings.environment) : Result<>();
        !opened)
      return opened;

    Result<os::Fd> input;
    if (start.passes_streams) {
      if (streams_.size() != surroundings.streams.size()) return fail("its streams did not arrive");
      std::ranges::transform(streams_, surroundings.streams.begin(), &os::Fd::get);
    } else {
      if (auto opened = output_.open(); !opened) return opened;
      input = premises_.open_input(launch);
      if (!input) return fail(input.error());
      surroundings.streams = {input->get(), output_.stdout_fd(), output_.stderr_fd()};
    }
    task_.start(launch, std::move(surroundings));
    return {};
  }

  [[nodiscard]] std::vector<int> socket_fds() const {
    std::vector<int> fds(sockets_.size());
    std::ranges::transform(sockets_, fds.begin(), &os::Fd::get);
    return fds;
  }

  void wait_once(std::optional<MonoTime> deadline = std::nullopt) {
    std::array<pollfd, 4> fds{{{signals_.get(), POLLIN, 0},
                               link_.interest(),
                               {notify_.fd(), POLLIN, 0},
                               premises_.cgroup().interest()}};
    for (const auto due : {task_.deadline(), notify_.deadline(), notes_due(), reading_due()})
      deadline = earlier(deadline, due);
    if (tether_ != nullptr) deadline = earlier(deadline, tether_->deadline());
    if (batch_) deadline = earlier(deadline, batch_->next_look());
    output_.wait_with(fds, deadline);

    if (fds[2].revents != 0) notify_.receive();
    if (fds[0].revents != 0) take_signals();
    if (fds[1].revents != 0) {
      link_.exchange();
      take_requests();
    }
    if (fds[3].revents != 0) gauge_.note_refusal(premises_.cgroup().find_refusal());
    const auto due = reading_due();
    if (fds[3].revents != 0 || (due && *due <= os::mono_now()) ||
        (gauge_.has_too_many(output_.lines()) && !task_.report().killed))
      take_reading();
    if (batch_) batch_->look_for_kill_order();
    task_.check_deadlines();
    watch_over();
    notify_.check_deadline();
    if (tether_ != nullptr) tether_->tend();
    if (tether_ != nullptr && tether_->has_lapsed())
      task_.stop(Ending::lost, "stopped by its host, where its lease had run out");
    if (task_.is_being_stopped()) custody_.hurry();
    send_news();
  }

  // With a supervisor there, it asks for them: it knows what other tasks have used too.
  [[nodiscard]] std::optional<MonoTime> reading_due() const {
    return has_supervisor() || task_.is_over() || task_.is_paused() ? std::nullopt
                                                                    : gauge_.next_reading();
  }

  void take_reading() {
    if (task_.is_over()) return;
    status_.reading = gauge_.measure({task_.worked(), output_.lines()});
    const auto breach = gauge_.breach(!has_supervisor());
    if (breach) task_.stop(Ending::over_limit, breach->reason);
    if (breach && breach->overdrawn) task_.kill();
  }

  void retune(const Terms& terms) {
    if (task_.is_over()) return;
    gauge_.set_allowance(terms.allowance, task_.worked());
    task_.retune(premises_.retune(terms));
  }

  void watch_over() {
    notify_.set_watching(task_.is_at_work() && (told_ready_ || notify_.is_ready()));
  }

  // Notes may change without end, and each change is written to disk.
  [[nodiscard]] std::optional<MonoTime> notes_due() const {
    const bool changed =
        status_.notice != notify_.notice() || status_.unlogged_bytes != output_.unlogged_bytes();
    return changed && !status_.report ? std::optional(notes_sent_ + between_notes) : std::nullopt;
  }

  void send_news() {
    if (status_.report) return;
    const bool timing_out = task_.report().ending == Ending::timed_out;
    const bool ready = notify_.is_ready() || output_.has_matched();
    const auto due = notes_due();
    status_.check = task_.take_check_result();
    if (timing_out == status_.timing_out && ready == status_.ready &&
        notify_.complaint() == status_.complaint && !status_.check && !status_.reading &&
        status_.unapplied == task_.report().unapplied && (!due || *due > os::mono_now())) {
      return;
    }
    if (due) notes_sent_ = os::mono_now();
    status_.timing_out = timing_out;
    status_.ready = ready;
    status_.complaint = notify_.complaint();
    status_.notice = notify_.notice();
    status_.unlogged_bytes = output_.unlogged_bytes();
    status_.unapplied = task_.report().unapplied;
    link_.send(status_);
    status_.check.reset();
    status_.reading.reset();
  }

  void take_signals() {
    signalfd_siginfo signal{};
    while (::read(signals_.get(), &signal, sizeof signal) > 0) {
      if (signal.ssi_signo != SIGCHLD) on_signal(signal);
    }
    task_.reap();
  }

  void on_signal(const signalfd_siginfo& signal) {
    if (!batch_) return stop(Ending::abandoned);
    batch_->obey(signal);
    if (batch_->was_terminated()) custody_.hurry();
  }

  void take_requests() {
    if (link_.take_arrival()) {
      Status greeting = status_;
      greeting.sockets = socket_names_;
      link_.send(greeting, socket_fds());
      if (tether_ != nullptr) tether_->on_arrival();
    }
    while (auto request = link_.take_request()) obey(*request);
    if (custody_.take_abandonment()) stop(Ending::abandoned);
  }

  void obey(Request& request) {
    custody_.obey(request, status_);
    if (request.receipt && tether_ != nullptr) tether_->on_receipt(*request.receipt);
    if (request.ready) told_ready_ = true;
    if (request.paused) task_.set_paused(*request.paused);
    if (request.signal) task_.signal_main(*request.signal);
    if (request.check) task_.start_check(*request.check);
    if (request.terms) retune(*request.terms);
    if (request.measure) take_reading();
    if (request.kill) task_.kill();
    if (request.stop || request.kill) stop(Ending::stopped);
  }

  void stop(Ending reason) {
    task_.stop(reason);
    custody_.hurry();
  }

  TaskReport make_report() {
    TaskReport report = task_.report();
    if (batch_ && batch_->was_terminated() && report.ending == Ending::finished)
      report.ending = Ending::abandoned;
    report.usage += reaped_usage();
    output_.add_to(report);
    gauge_.note_refusal(premises_.cgroup().find_refusal());
    if (gauge_.has_limits())
      report.reading = gauge_.measure({task_.worked(), output_.lines()}, true);
    premises_.clear_away(report, task_.main().value_or(Process{}).pid, task_.dumped_core());
    report.ended_at = os::wall_now();
    return report;
  }

  Link& link_;
  Tether* tether_;
  Premises premises_;
  Output output_;
  Custody custody_;
  os::Fd signals_;
  std::vector<os::Fd> streams_;
  Task task_{premises_.cgroup()};
  Gauge gauge_{premises_.cgroup()};
  Status status_;
  std::optional<BatchSignals> batch_;
  std::vector<os::Fd> sockets_;
  std::vector<std::string> socket_names_;
  Notify notify_;
  bool told_ready_ = false;
  MonoTime notes_sent_;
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

  if (start->launch.route) return keep_remote_task(link, folder, *start, std::move(echo));

  Keeper keeper(link, folder, *start, std::move(echo));
  keeper.keep(std::move(*start), std::move(fds));
}

void keep_far_task(Link& link, const os::StateFolder& folder, Start start, Posting posting) {
  Keeper keeper(link, folder, start, {}, posting);
  keeper.keep(std::move(start), {});
}

}  // namespace brood::keeper
