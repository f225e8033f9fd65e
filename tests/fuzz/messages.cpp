// The targets for what comes over sockets.
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "config/definition.hpp"
#include "config/params.hpp"
#include "daemon/pleas.hpp"
#include "daemon/request_fields.hpp"
#include "fuzz/targets.hpp"
#include "keeper/notify.hpp"
#include "keeper/protocol.hpp"

namespace brood::fuzz {
namespace {

template <typename T>
void check_refusal(const Result<T>& result) {
  require(result || !result.error().message.empty(), "a refusal has a reason");
}

void read_request(std::string_view line) try {
  const control::Json body = daemon::parse_request(line);
  if (!body.is_object()) return;
  if (std::ranges::count(daemon::call_requests, body.at("request").get<std::string>()) > 0)
    return check_refusal(daemon::read_plea(body));
  Submission submission;
  check_refusal(daemon::read_preferences(body, submission));
  check_refusal(control::environment_from_json(body.value("params", control::Json())));
  daemon::target_text(body.at("target"));
} catch (const control::Json::exception& error) {
  const std::string answer = control::to_line({{"error", daemon::describe_malformed(error)}});
  require(std::ranges::count(answer, '\n') == 1, "an answer is one line");
}

// The supervisor does this on a thread where nothing may be thrown.
void read_definition(std::string_view text) {
  const auto job = config::parse_definition(text);
  check_refusal(job);
  if (!job) return;
  check_refusal(config::bind_params(**job, {}));
  require(config::parse_definition((*job)->definition).has_value(),
          "a definition that is stored can be read");
}

template <typename Take>
void read_frames(std::string buffer, Take take) {
  for (auto message = take(buffer); message && *message; message = take(buffer)) {
    const std::string sent = keeper::frame(**message);
    std::string most = sent.substr(0, sent.size() - 1);
    const auto early = take(most);
    require(early && !*early, "a part of a message is waited for");
    std::string whole = sent;
    const auto again = take(whole);
    require(again && *again && whole.empty() && keeper::frame(**again) == sent,
            "a message arrives as it was sent");
  }
}

void send_datagram(const std::string& abstract_name, std::string_view bytes) {
  static const os::Fd sender(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  sockaddr_un address{AF_UNIX, {}};
  const std::size_t size = sizeof address.sun_family + 1 +
                           abstract_name.copy(address.sun_path + 1, abstract_name.size(), 1);
  require(::sendto(sender.get(), bytes.data(), bytes.size(), 0,
                   reinterpret_cast<const sockaddr*>(&address), static_cast<socklen_t>(size)) >= 0,
          "the socket can be reached by its name");
}

}  // namespace

// A request's line, and after it the definition that would come with it in a memfd.
void control_request(std::string_view bytes) {
  const std::size_t end = bytes.find('\n');
  read_request(bytes.substr(0, end));
  if (end != std::string_view::npos) read_definition(bytes.substr(end + 1));
}

void keeper_messages(std::string_view bytes) {
  read_frames(std::string(bytes), keeper::take_request);
  read_frames(std::string(bytes), keeper::take_status);
}

void notify_datagram(std::string_view bytes) {
  Launch launch;
  launch.watchdog_interval = launch.watchdog_limit = std::chrono::hours(1);
  Environment environment;
  keeper::Notify notify;
  require(notify.open(launch, ::geteuid(), environment).has_value(), "there is a socket");
  notify.set_watching(true);
  send_datagram(environment["NOTIFY_SOCKET"], bytes);
  notify.receive();

  if (bytes.ends_with('\0')) bytes.remove_suffix(1);

  const auto has_line = [lines = "\n" + std::string(bytes) + "\n"](const std::string& line) {
    return lines.find("\n" + line + "\n") != std::string::npos;
  };
  require(notify.is_ready() == has_line("READY=1"), "READY=1 and nothing else means ready");
  require(notify.complaint().empty() != has_line("WATCHDOG=trigger"), "a trigger is heard");
  require(printable(notify.notice()) == notify.notice(), "a status is safe to print");
}

}  // namespace brood::fuzz
