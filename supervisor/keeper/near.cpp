#include "keeper/near.hpp"

#include <sys/signalfd.h>
#include <sys/wait.h>

#include "keeper/carrier.hpp"
#include "keeper/custody.hpp"
#include "keeper/duties.hpp"
#include "keeper/setup.hpp"
#include "os/clock.hpp"

namespace brood::keeper {
namespace {

constexpr Duration patience_with_guests = std::chrono::seconds(65);

// Leaves out what is dealt with here, and what would mean nothing there.
Result<Start> order_for_far_keeper(const Start& start, const Setup& setup) {
  auto rules = start.reattaches ? std::vector<EnvRule>() : setup.work_out_rules(start.launch);
  if (!rules) return fail(rules.error());
  Start far;
  far.serial = start.serial;
  far.ready_at_once = start.ready_at_once;
  far.reattaches = start.reattaches;
  Launch& launch = far.launch = start.launch;
  launch.environment = std::move(*rules);
  launch.base_environment = {};
  launch.log = {};
  launch.captures_stdout = false;
  launch.ready_pattern.clear();
  launch.core_name.clear();
  launch.nice.reset();
  return far;
}

class NearKeeper {
  using Ending = TaskReport::Ending;

 public:
  NearKeeper(Link& link, const os::StateFolder& folder, const Start& start, os::Fd echo)
      : link_(link),
        folder_(folder),
        start_(start),
        route_(start.launch.route.value_or(Route{})),
        output_(start.launch, start.identity, std::move(echo), start.watcher_may_stall),
        custody_(link, folder, start, output_) {}

  void keep() {
    custody_.mark_as_started();
    if (const auto ready = set_up(); !ready) {
      news_.report = {.ending = start_.reattaches ? Ending::lost : Ending::start_failed,
                      .detail = ready.error().message,
                      .may_live = start_.reattaches};
    }
    link_.send(status_);
    take_requests();
    while (carrier_) {
      const auto deadline = earlier(carrier_->advance(), gives_up_at_);
      if (!news_.report && gives_up_at_ && *gives_up_at_ <= os::mono_now())
        news_.report = {.ending = Ending::lost,
                        .detail = route_.host + " did not stop it in time",
                        .may_live = true};
      if (news_.report) break;
      send_news();
      wait_once(deadline);
    }
    carrier_.reset();
    if (client_) client_->kill();
    while (::wait(nullptr) > 0) {
    }
    const auto wait = [this](std::optional<MonoTime> deadline) { wait_once(deadline); };
    custody_.finish_output(wait);
    status_.report = make_report();
    link_.send(status_);
    custody_.hold_result(status_, wait);
  }

 private:
  Result<> set_up() {
    const Setup setup(folder_, start_.key(), start_.identity);
    auto far = output_.open().and_then([&] { return order_for_far_keeper(start_, setup); });
    if (!far) return fail(far.error());
    far_ = std::move(*far);
    Surroundings surroundings{setup.base_environment(start_.launch), "/", {}, start_.open_files};
    // By this a sweep knows the client, should this keeper be killed.
    surroundings.environment["BROOD_ID"] = to_string(start_.launch.node);
    surroundings.identity = start_.identity;
    const bool has_courier = !route_.courier.empty();
    if (has_courier) surroundings.streams = {-1, output_.stdout_fd(), output_.stderr_fd()};
    const Mission mission{route_, far_, client_.emplace(std::move(surroundings)), output_, news_};
    carrier_ = has_courier ? make_courier(mission) : make_line(mission);
    return {};
  }

  void wait_once(std::optional<MonoTime> deadline) {
    std::array<pollfd, 3> fds{{{signals_.get(), POLLIN, 0},
                               link_.interest(),
                               client_ ? client_->interest() : pollfd{-1, 0, 0}}};
    output_.wait_with(fds, deadline);
    if (fds[2].revents != 0 && client_) client_->exchange();
    for (signalfd_siginfo signal{};
         fds[0].revents != 0 && ::read(signals_.get(), &signal, sizeof signal) > 0;) {
      if (signal.ssi_signo != SIGCHLD) stop(Ending::abandoned, {.stop = true});
      if (client_) client_->reap();
    }
    if (fds[1].revents == 0) return;
    link_.exchange();
    take_requests();
  }

  void take_requests() {
    if (link_.take_arrival()) link_.send(status_);
    while (const auto request = link_.take_request()) obey(*request);
    if (custody_.take_abandonment()) stop(Ending::abandoned, {.stop = true});
  }

  void obey(Request request) {
    custody_.obey(request, status_);
    if (request.stop || request.kill) return stop(Ending::stopped, request);
    if (carrier_) carrier_->pass_on(request);
  }

  void stop(Ending reason, const Request& request) {
    if (!stopped_as_) stopped_as_ = reason;
    // A guest has a say in what the client does, and must not hold up a shutdown.
    if (!gives_up_at_ && start_.identity && start_.identity->restricted)
      gives_up_at_ = os::mono_now() + time_to_lapse(patience_with_guests, start_.launch.stop);
    custody_.hurry();
    if (carrier_) carrier_->pass_on(request);
  }

  void send_news() {
    const std::string known = frame(status_);
    status_.main =
        news_.main ? std::optional(Process{}) : std::nullopt;  // Its pid is another's here.
    status_.timing_out = news_.timing_out;
    status_.ready = news_.ready || output_.has_matched();
    status_.complaint = news_.complaint;
    status_.notice = news_.notice;
    status_.unapplied = news_.unapplied;
    // It may grow without end, and each change is written to disk.
    if (status_.unlogged_bytes == 0) status_.unlogged_bytes = output_.unlogged_bytes();
    status_.check.swap(news_.check);
    status_.reading.swap(news_.reading);
    if (frame(status_) != known) link_.send(status_);
    status_.check.reset();
    status_.reading.reset();
  }

  TaskReport make_report() {
    TaskReport report = news_.report.value_or(TaskReport{});
    // However it went, it has gone as it was told to.
    const bool is_gone =
        report.ending == Ending::stopped || (report.ending == Ending::lost && !report.may_live);
    if (stopped_as_ && is_gone) report.ending = *stopped_as_;
    if (!stopped_as_ && report.ending == Ending::abandoned) {
      report.ending = Ending::lost;
      report.detail = "stopped because its keeper on " + route_.host + " was told to end";
    }
    if (start_.reattaches && start_.launch.captures_stdout && report.ending == Ending::finished) {
      report.ending = Ending::lost;
      report.detail = "its keeper was killed, and with it a part of the list";
    }
    if (report.ending == Ending::start_failed &&
        report.detail.find("the host " + route_.host) == std::string::npos)
      report.detail = "on the host " + route_.host + ": " + report.detail;
    if (!start_.launch.core_name.empty())
      report.unapplied.emplace_back("dump: core files stay on their host");
    for (auto* processes : {&report.leftovers, &report.survivors}) {
      for (Process& process : *processes) process.start_time = 0;  // It is none of this host's.
    }
    const Usage far = report.usage;
    output_.add_to(report);
    if (start_.reattaches) report.usage.lines = std::max(report.usage.lines, far.lines);
    report.usage.lost_log_bytes += far.lost_log_bytes;
    report.ended_at = os::wall_now();  // The clocks of the two may differ.
    return report;
  }

  Link& link_;
  const os::StateFolder& folder_;
  const Start& start_;
  Route route_;
  Output output_;
  Custody custody_;
  os::Fd signals_ = watch_signals();
  Start far_;
  std::optional<Client> client_;
  std::unique_ptr<Carrier> carrier_;
  Status news_;
  Status status_;  // As the supervisor has been told.
  std::optional<Ending> stopped_as_;
  std::optional<MonoTime> gives_up_at_;
};

}  // namespace

void keep_remote_task(Link& link, const os::StateFolder& folder, const Start& start, os::Fd echo) {
  NearKeeper(link, folder, start, std::move(echo)).keep();
}

}  // namespace brood::keeper
