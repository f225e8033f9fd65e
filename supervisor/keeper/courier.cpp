// docs/plugin-guide.md has what a keeper and a courier say to each other.
#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "keeper/carrier.hpp"
#include "os/clock.hpp"

namespace brood::keeper {
namespace {

class Courier : public Carrier {
  using Ending = TaskReport::Ending;

 public:
  explicit Courier(Mission mission) : mission_(mission), client_(mission.client) {}

  void pass_on(const Request& request) override {
    if (request.check)
      mission_.news.check = {request.check->serial,
                             "commands cannot be run beside a task on " + mission_.route.host};
    if (request.signal) client_.send("signal " + std::to_string(*request.signal) + "\n");
    was_told_to_end_ = was_told_to_end_ || request.signal == SIGTERM || request.signal == SIGKILL;
    std::string order;
    if (request.paused) order = *request.paused ? "pause\n" : "resume\n";
    if (request.stop || request.kill) order = request.kill ? "kill\n" : "stop\n";
    // Only a kill can follow a stop, so that a new courier is given the strongest order so far.
    if (order.empty() || order == standing_order_ || (is_stopped_ && !request.kill)) return;
    is_stopped_ = is_stopped_ || request.stop || request.kill;
    client_.send(standing_order_ = order);
  }

  std::optional<MonoTime> advance() override {
    while (take_message()) {
    }
    if (client_.is_running()) return std::nullopt;
    if (is_done_) {
      mission_.news.report = conclude();
    } else {
      send_out();
    }
    return std::nullopt;
  }

 private:
  void send_out() {
    constexpr int most_couriers = 3;
    if (os::mono_now() > std::exchange(sent_out_, os::mono_now()) + std::chrono::minutes(1))
      couriers_ = 0;
    Start& far = mission_.far;
    const auto started = ++couriers_ <= most_couriers
                             ? client_.start(mission_.route.courier)
                             : tl::make_unexpected(StartFailure{client_.last_words()});
    if (started) {
      const std::string parcel = frame(Request{.start = far});
      client_.send((far.reattaches ? "find " : "start ") + std::to_string(parcel.size()) + "\n" +
                   parcel + standing_order_);
      far.reattaches = true;
      return;
    }
    TaskReport report{
        .ending = far.reattaches ? Ending::lost : Ending::start_failed,
        .detail = "cannot reach the host " + mission_.route.host + ": " + started.error().message,
        .may_live = far.reattaches};
    if (!far.reattaches) report.exit_code = started.error().status;
    mission_.news.report = std::move(report);
  }

  bool take_message() {
    std::string& input = client_.input();
    const std::size_t end = input.find('\n');
    if (end == std::string::npos) return false;
    const std::string word = input.substr(0, input.find_first_of(" \n"));
    const std::string rest =
        printable(trim(std::string_view(input).substr(word.size(), end - word.size())));
    const std::size_t size = word == "result" ? parse_integer<std::size_t>(rest).value_or(0) : 0;
    if (input.size() - end - 1 < size) return false;
    std::string bytes = input.substr(end + 1, size);
    input.erase(0, end + 1 + size);
    if (word == "result") {
      result_ = report_in(std::move(bytes));
    } else {
      take(word, rest);
    }
    return true;
  }

  void take(const std::string& word, const std::string& rest) {
    Status& news = mission_.news;
    if (word == "waiting" || word == "running") news.notice = rest;
    if (word == "running") news.main = Process{};
    if (word == "unapplied") news.unapplied.push_back(rest);
    if (word == "exit") result_ = TaskReport{.exit_code = parse_integer<int>(rest)};
    if (word == "signal") result_ = TaskReport{.signal = parse_integer<int>(rest)};
    if (word == "done") is_done_ = true;
    static constexpr std::array<std::pair<std::string_view, Ending>, 6> verdicts{
        {{"start_failed", Ending::start_failed},
         {"timeout", Ending::timed_out},
         {"limit", Ending::over_limit},
         {"cancelled", Ending::cancelled},
         {"lost", Ending::lost},
         {"unreachable", Ending::lost}}};
    for (const auto& [name, ending] : verdicts) {
      if (word == name)
        verdict_ = TaskReport{.ending = ending, .detail = rest, .may_live = word == "unreachable"};
    }
  }

  // The host's verdict wins, since a task may answer its TERM with status 0.
  [[nodiscard]] TaskReport conclude() const {
    TaskReport report = result_.value_or(TaskReport{
        .ending = Ending::lost, .detail = mission_.route.host + " has no status for it"});
    std::ranges::copy(mission_.news.unapplied, std::back_inserter(report.unapplied));
    if (!is_stopped_ && report.ending == Ending::stopped) {
      report.ending = Ending::abandoned;
      report.killed = false;
    }
    if (report.ending == Ending::abandoned && (is_stopped_ || was_told_to_end_))
      report.ending = is_stopped_ ? Ending::stopped : Ending::finished;
    if (!verdict_) return report;
    const bool was_asked_for = is_stopped_ && (verdict_->ending == Ending::cancelled ||
                                               verdict_->ending == Ending::start_failed);
    report.ending = was_asked_for ? Ending::stopped : verdict_->ending;
    report.detail = was_asked_for ? "" : verdict_->detail;
    report.may_live = verdict_->may_live;
    return report;
  }

  Mission mission_;
  Client& client_;
  std::string standing_order_;
  int couriers_ = 0;  // In quick succession.
  MonoTime sent_out_;
  bool is_stopped_ = false;
  bool was_told_to_end_ = false;
  bool is_done_ = false;
  std::optional<TaskReport> result_;
  std::optional<TaskReport> verdict_;
};

}  // namespace

std::unique_ptr<Carrier> make_courier(Mission mission) {
  return std::make_unique<Courier>(mission);
}

}  // namespace brood::keeper
