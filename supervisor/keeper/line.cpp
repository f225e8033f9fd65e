#include "base/quantities.hpp"
#include "keeper/carrier.hpp"
#include "os/clock.hpp"

namespace brood::keeper {
namespace {

using namespace std::chrono_literals;

constexpr Duration patience_for_first_contact = 30s;
constexpr Duration least_patience_for_login = 5s;
constexpr Duration patience_for_farewell = 2s;
constexpr Duration shortest_rest = 100ms;
constexpr std::size_t most_noise = std::size_t{1} << 20U;

class Line : public Carrier {
  using Ending = TaskReport::Ending;

 public:
  explicit Line(Mission mission)
      : mission_(mission), client_(mission.client), lease_(mission.route.lease) {}

  void pass_on(const Request& request) override {
    wanted_.stop = wanted_.stop || request.stop || request.kill;
    wanted_.kill = wanted_.kill || request.kill;
    wanted_.ready = wanted_.ready || request.ready;
    if (request.paused || request.stop) wanted_.paused = request.paused;
    if (request.terms) wanted_.terms = request.terms;
    if (request.check) wanted_.check = request.check;
    if (is_greeted_) return client_.send(frame(request));
    if (request.signal) signals_.push_back(*request.signal);
  }

  std::optional<MonoTime> advance() override {
    if (is_trying_) listen();
    if (is_trying_ && (!client_.is_running() || os::mono_now() >= gives_up_connection_at()))
      hang_up();
    if (!is_trying_ && farewell_) return finish(std::move(*farewell_));
    if (!may_have_begun() && wanted_.stop) return finish({.ending = Ending::stopped});
    if (!farewell_ && may_have_begun() && os::mono_now() >= lapses_at()) return finish(lapsed());
    if (!is_trying_ && !mission_.news.report && os::mono_now() >= next_try_) connect();
    const MonoTime next = is_trying_ ? gives_up_connection_at() : next_try_;
    return may_have_begun() && !farewell_ ? std::min(next, lapses_at()) : next;
  }

 private:
  [[nodiscard]] bool may_have_begun() const { return mission_.far.reattaches; }
  [[nodiscard]] MonoTime lapses_at() const {
    return contact_ + time_to_lapse(lease_, mission_.far.launch.stop);
  }

  [[nodiscard]] MonoTime gives_up_connection_at() const {
    if (farewell_) return contact_ + patience_for_farewell;
    if (is_greeted_) return client_.last_heard() + silence_of(lease_);
    if (!may_have_begun()) return contact_ + patience_for_first_contact;
    return client_.last_heard() + std::max(silence_of(lease_), least_patience_for_login);
  }

  void connect() {
    std::vector<std::string> argv = mission_.route.connect;
    argv.emplace_back(far_command);
    const auto started = client_.start(std::move(argv));
    is_trying_ = started.has_value();
    if (!started) note_failure(started.error());
  }

  void hang_up() {
    std::string why = client_.is_running() ? "it does not answer" : client_.last_words();
    client_.kill();
    is_trying_ = is_greeted_ = false;
    if (!farewell_) note_failure({std::move(why)});
  }

  void note_failure(StartFailure failure) {
    const MonoTime now = os::mono_now();
    const std::string& busy = mission_.route.busy;
    const bool is_busy = !busy.empty() && failure.message.find(busy) != std::string::npos &&
                         now < contact_ + patience_for_first_contact;
    next_try_ = now + rest_;
    rest_ = std::min(rest_ * 2, silence_of(lease_) / 3);
    trouble_ = std::move(failure.message);
    if (may_have_begun()) {
      mission_.news.notice = "is out of contact with " + mission_.route.host + ": " + trouble_;
    } else if (!is_busy) {
      finish({.ending = Ending::start_failed,
              .exit_code = failure.status,
              .detail = "cannot reach the host " + mission_.route.host + ": " + trouble_});
    }
  }

  void listen() {
    std::string& input = client_.input();
    if (const std::size_t at = is_greeted_ ? std::string::npos : input.find(far_greeting);
        at != std::string::npos) {
      input.erase(0, at + far_greeting.size());
      greet();
    }
    if (!is_greeted_ && input.size() > most_noise) return hang_up();
    while (is_greeted_ && !farewell_) {
      auto status = take_status(input);
      if (!status) return hang_up();
      if (!*status) break;
      (*status)->shipment ? take(*(*status)->shipment) : take(std::move(**status));
    }
    if (is_greeted_ && !farewell_) acknowledge();
  }

  void greet() {
    is_greeted_ = true;
    client_.send(frame(Request{.start = mission_.far}) + frame(wanted_));
    for (const int signal : std::exchange(signals_, {}))
      client_.send(frame(Request{.signal = signal}));
    if (!std::exchange(mission_.far.reattaches, true)) contact_ = os::mono_now();
  }

  void take(const Shipment& shipment) {
    contact_ = os::mono_now();
    rest_ = shortest_rest;
    owed_.sent_at = shipment.sent_at;
    // What a keeper before this one has logged is not sent again.
    received_ = std::max(received_, shipment.first);
    for (std::uint64_t number = shipment.first; const Shipment::Piece& piece : shipment.pieces) {
      if (number++ < received_) continue;
      mission_.output.take(piece.is_stderr ? logs::Stream::err : logs::Stream::out, piece.bytes);
      ++received_;
    }
  }

  // A slow watcher holds up the output, but not the lease.
  void acknowledge() {
    if (!mission_.output.is_held_up()) owed_.logged = received_;
    if (owed_.sent_at == paid_.sent_at && owed_.logged == paid_.logged) return;
    paid_ = owed_;
    client_.send(frame(Request{.receipt = paid_}));
  }

  void take(Status status) {
    Status& news = mission_.news;
    farewell_ = std::exchange(status.report, std::nullopt);
    if (farewell_) {
      contact_ = os::mono_now();
      return client_.send(frame(Request{.release = true}));
    }
    if (status.check) wanted_.check.reset();
    if (!status.check) status.check = news.check;
    if (!status.reading) status.reading = news.reading;
    news = std::move(status);
  }

  [[nodiscard]] TaskReport lapsed() const {
    return {.ending = Ending::lost,
            .detail = "contact with " + mission_.route.host + " stayed lost past its lease of " +
                      format_duration(lease_) + (trouble_.empty() ? "" : ": " + trouble_)};
  }

  std::nullopt_t finish(TaskReport report) {
    mission_.news.report = std::move(report);
    return std::nullopt;
  }

  Mission mission_;
  Client& client_;
  Duration lease_;
  Request wanted_;  // Sent again on each connection.
  std::vector<int> signals_;
  bool is_trying_ = false;
  bool is_greeted_ = false;
  MonoTime contact_ = os::mono_now();  // The far keeper's lease began no later.
  MonoTime next_try_;
  Duration rest_ = shortest_rest;
  std::string trouble_;
  std::uint64_t received_ = 0;
  Receipt owed_;
  Receipt paid_;
  std::optional<TaskReport> farewell_;  // It has ended, and its keeper is being released.
};

}  // namespace

std::unique_ptr<Carrier> make_line(Mission mission) { return std::make_unique<Line>(mission); }

}  // namespace brood::keeper
