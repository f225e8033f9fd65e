// Logs, and the two streams of server-sent events.
#include <sys/socket.h>

#include <brood/system.hpp>
#include <brood/text.hpp>
#include <deque>

#include "api.hpp"
#include "http/url.hpp"
#include "seats.hpp"

namespace brood::web {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr auto between_heartbeats = 20s;  // Proxies drop a connection that is silent for long.
constexpr std::string_view heartbeat = ":\n\n";

std::string as_message(std::string_view name, const Json& data) {
  return "event: " + std::string(name) + "\ndata: " + sdk::to_text(data) + "\n\n";
}

// Returns false if the client leaves first.
bool wait_for(const http::Outlet& outlet, Clock::duration time, int doorbell = -1) {
  std::array<pollfd, 2> watched{{{outlet.socket, POLLIN, 0}, {doorbell, POLLIN, 0}}};
  ::poll(watched.data(), watched.size(),
         static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(time).count()));
  return watched[0].revents == 0;
}

// Returns false if the supervisor has gone.
bool silence(const sdk::File& doorbell) {
  std::array<char, 16384> unwanted{};
  ssize_t count = 0;
  while ((count = ::recv(doorbell.fd(), unwanted.data(), unwanted.size(), MSG_DONTWAIT)) > 0) {
  }
  return count < 0 && (errno == EAGAIN || errno == EINTR);
}

// A stream must not outlast the token or the rights with which it was opened.
void check_rights(const Call& call) {
  if (identify(call.host, call.tokens, call.visitor.token).caller != call.visitor.caller)
    throw http::Refusal(http::status::forbidden, "this user's rights have changed");
}

template <typename Flow>
http::Response as_stream(const Call& call, Flow flow) {
  static Seats seats(24, 96, "too many streams are open");
  auto seat = seats.take(call.visitor.grant.uid);
  return {.type = "text/event-stream",
          .headers = {{"X-Accel-Buffering", "no"}},
          .stream = [call, seat, flow = std::move(flow)](const http::Outlet& outlet) mutable {
            try {
              flow(call, outlet);
            } catch (const http::Refusal& refusal) {
              outlet.send(as_message("error", {{"error", refusal.what()}}));
            }
          }};
}

// The last lines of a node's output, and then what has come since.
class LogReader {
 public:
  explicit LogReader(const Call& call)
      : count_(static_cast<std::size_t>(call.number("count", 1000, searched_lines))),
        wanted_(http::lower_case(call.text("search"))),
        query_{{"request", "logs"},
               {"target", call.target},
               {"last_bytes", most_bytes},
               {"count", wanted_.empty() ? count_ : searched_lines}} {}

  Json read(const Call& call) {
    const Json answer = call.ask(query_);
    std::deque<Json> lines;
    std::string partial;  // A piece that does not end its line is followed by the one that does.
    for (const Json& piece : answer.at("output")) {
      std::string bytes = std::exchange(partial, {}) + sdk::unescape(sdk::text_at(piece, "text"));
      if (piece.at("ends_line") == true && !bytes.ends_with('\n')) bytes += '\n';
      std::size_t start = 0;
      for (std::size_t end = 0; (end = bytes.find('\n', start)) != std::string::npos;
           start = end + 1)
        keep(lines, piece, bytes.substr(start, std::min(end - start, longest_line)));
      partial = bytes.substr(start, longest_line);
    }
    has_ended_ = !is_live(answer.at("node"));
    // The host keeps its place in the log for this thread.
    query_.update({{"target", answer["node"].at("id")}, {"more", true}});
    count_ = std::max(count_, most_in_a_round);
    if (wanted_.empty()) query_["count"] = count_;
    return lines;
  }

  [[nodiscard]] bool has_ended() const { return has_ended_; }

 private:
  static constexpr std::size_t searched_lines = 100'000;
  static constexpr std::size_t most_bytes = std::size_t{32} << 20U;
  static constexpr std::size_t most_in_a_round = 2000;
  static constexpr std::size_t longest_line = 16'384;

  void keep(std::deque<Json>& lines, const Json& piece, std::string text) const {
    if (!wanted_.empty() && http::lower_case(text).find(wanted_) == std::string::npos) return;
    Json& line = lines.emplace_back(Json{{"text", std::move(text)}});
    for (const char* key : {"time", "id", "path", "attempt", "stream"}) line[key] = piece.at(key);
    if (lines.size() > count_) lines.pop_front();
  }

  std::size_t count_;
  std::string wanted_;
  Json query_;
  bool has_ended_ = false;
};

}  // namespace

http::Response get_logs(const Call& call) { return as_json(LogReader(call).read(call)); }

// Output makes no event, so this has to look.
http::Response follow_logs(const Call& opening) {
  LogReader reader(opening);
  Json lines = reader.read(opening);  // Now, so that a wrong target gets a status that says so.
  return as_stream(opening, [reader, lines](const Call& call, const http::Outlet& outlet) mutable {
    if (!outlet.send(as_message("lines", lines))) return;
    Clock::duration pause = 200ms;
    for (Clock::time_point last_sent = Clock::now(); !reader.has_ended();) {
      if (!wait_for(outlet, pause)) return;
      const Clock::time_point began = Clock::now();
      check_rights(call);
      lines = reader.read(call);
      pause = std::max<Clock::duration>(200ms, 8 * (Clock::now() - began));
      if (lines.empty() && began - last_sent < between_heartbeats) continue;
      if (!outlet.send(lines.empty() ? heartbeat : as_message("lines", lines))) return;
      last_sent = began;
    }
    outlet.send(as_message("end", Json::object()));
  });
}

http::Response follow_events(const Call& opening) {
  // First, so that nothing can happen unheard between the query and the wait.
  const auto doorbell = std::make_shared<sdk::File>(opening.subscribe());
  Call resumed = opening;
  if (const std::string last = http::field_in(opening.request.headers, "last-event-id");
      !last.empty())
    resumed.request.query["after"] = last;
  Json after = resumed.number("after", -1, INT64_MAX);
  if (after == -1) after = opening.ask({{"request", "journal"}, {"count", 0}}).at("after");

  return as_stream(opening, [doorbell, after](const Call& call,
                                              const http::Outlet& outlet) mutable {
    constexpr auto between_batches = 50ms;
    while (silence(*doorbell)) {
      check_rights(call);
      const Json page = call.ask({{"request", "journal"}, {"after", after}});
      after = page.at("after");
      std::string batch;
      for (const Json& event : page.at("events"))
        batch += "id: " + event.at("sequence").dump() + "\ndata: " + sdk::to_text(event) + "\n\n";
      if (!outlet.send(batch.empty() ? heartbeat : batch)) return;
      if (page.at("more") == true) continue;
      if (!wait_for(outlet, between_batches) ||
          !wait_for(outlet, between_heartbeats, doorbell->fd()))
        return;
    }
  });
}

}  // namespace brood::web
