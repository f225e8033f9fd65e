#include "cli/inside/line.hpp"

#include <nlohmann/json.hpp>
#include <thread>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "cli/print.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/random.hpp"

namespace brood::cli::inside {

using control::Json;

namespace {

constexpr Duration first_pause = std::chrono::milliseconds(2);
constexpr Duration longest_pause = std::chrono::milliseconds(200);

}  // namespace

Result<> Line::connect() {
  for (Duration pause = first_pause;; pause = std::min(2 * pause, longest_pause)) {
    auto client = control::Client::connect_at_once(folder_);
    if (client) {
      client_.emplace(std::move(*client));
      return {};
    }
    // While a socket is being made it may be closed to others for a moment.
    const bool is_barred = client.error().code == EACCES && pause == longest_pause;
    if (is_barred || !os::exists(folder_.path())) return fail(client.error());
    if (pause < longest_pause && 2 * pause >= longest_pause && client.error().code != EACCES &&
        options_.task.empty())
      complain("no supervisor is running; waiting for the next one");
    std::this_thread::sleep_for(pause);
  }
}

Result<Json> Line::ask(Json request, const std::vector<control::NamedFd>& fds) {
  if (!options_.task.empty()) {
    const auto task = parse_integer<std::uint64_t>(options_.task);
    if (!task) return fail("expected a number in BROOD_ID, found " + quote(options_.task));
    request["from"] = *task;
  }
  if (!options_.target.empty()) request["target"] = options_.target;
  if (!request.contains("token")) request["token"] = os::random_token();
  const MonoTime began = os::mono_now();
  Duration pause = first_pause;
  for (;; client_.reset()) {
    if (auto connected = client_ ? Result<>() : connect(); !connected)
      return fail(connected.error());
    if (options_.at_once) request["timeout"] = 0;
    // Never zero, which asks only for what is there already and is no time-out.
    if (const std::optional<Duration>& timeout = options_.timeout)
      request["timeout"] = to_seconds(std::max(*timeout - (os::mono_now() - began), Duration(1)));
    auto answer = client_->ask(request, fds);
    if (answer || answer.error().code != ECONNRESET) return answer;
    // A supervisor that has no room for it says so as it hangs up.
    if (Json last; client_->take_message(last) && last.contains("error")) {
      if (pause < longest_pause && 2 * pause >= longest_pause)
        complain(last["error"].get<std::string>() + "; waiting for room");
      std::this_thread::sleep_for(std::exchange(pause, std::min(2 * pause, longest_pause)));
    }
  }
}

int status_of(const Json& reply) {
  const auto kind = enum_named<Reply::Kind>(reply.value("result", "done"));
  const int status = reply.value("status", 0);
  if (kind != Reply::Kind::done || status != 0) complain(reply.value("reason", ""));
  if (kind == Reply::Kind::done) return status;
  if (kind == Reply::Kind::timed_out) return exit_status::timeout;
  return kind == Reply::Kind::removed ? exit_status::removed : exit_status::failure;
}

std::string value_in(const Json& reply) { return unescape_bytes(reply.value("value", "")); }

std::vector<std::string> words_of(const Options& options) {
  std::vector<std::string> words = options.targets;
  if (options.command) words.insert(words.end(), options.command->begin(), options.command->end());
  return words;
}

}  // namespace brood::cli::inside
