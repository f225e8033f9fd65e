#include "daemon/server.hpp"

#include <sys/resource.h>

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "control/protocol.hpp"
#include "os/procfs.hpp"
#include "os/socket.hpp"

namespace brood::daemon {
namespace {

using control::Json;

constexpr std::size_t behind_bytes = std::size_t{32} << 20U;
constexpr std::size_t most_unread_bytes = 2 * behind_bytes;

std::size_t most_clients() {
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  return limit.rlim_cur / 4;
}

// Copying or printing JSON recurses, and adding a key scans the others.
Json parse_request(std::string_view line) {
  constexpr int most_nesting = 16;
  constexpr int most_keys = 256;
  int keys = 0;
  bool within_limits = true;
  const auto watch = [&](int depth, Json::parse_event_t event, Json& /*value*/) {
    if (event == Json::parse_event_t::key) ++keys;
    within_limits = within_limits && depth <= most_nesting && keys <= most_keys;
    return within_limits;
  };
  Json request = Json::parse(line, watch, false);
  return within_limits ? request : Json();
}

}  // namespace

Request::Request(ClientId client, Json body, std::map<std::string, os::Fd> fds)
    : client_(client), body_(std::make_unique<Json>(std::move(body))), fds_(std::move(fds)) {}

Request::~Request() = default;

Server::Server(loop::Loop& loop, std::function<void(ClientId)> departed)
    : loop_(loop), departed_(std::move(departed)), accept_again_(loop, [this] {
        if (accepting_) accepting_->watch(true, false);
      }) {}

Server::~Server() { stop_listening(); }

Result<> Server::listen(const std::string& path) {
  auto listener = os::listen_at(path);
  if (!listener) return fail(listener.error());
  path_ = path;
  listener_ = std::move(*listener);
  accepting_ = std::make_unique<loop::Poll>(loop_, listener_.get(),
                                            [this](bool /*failed*/) { accept_clients(); });
  accepting_->watch(true, false);
  return {};
}

void Server::stop_listening() {
  if (!listener_) return;
  ::unlink(path_.c_str());
  accepting_.reset();
  listener_.reset();
}

void Server::accept_clients() {
  if (os::Fd socket = os::accept_from(listener_.get())) {
    // Each client takes a descriptor, and keepers must never go short of them.
    if (clients_.size() < most_clients()) return add_client(std::move(socket));
    std::ignore = os::send_some(
        socket.get(), control::to_line({{"error", "the supervisor has too many clients"}}));
    return;
  }
  if (errno == EAGAIN || errno == ECONNABORTED) return;
  // Out of descriptors or memory. The socket stays readable, so go on watching it only later.
  accepting_->watch(false, false);
  accept_again_.start(std::chrono::milliseconds(100));
}

void Server::add_client(os::Fd socket) {
  const ClientId id{++last_client_};
  clients_[id] =
      std::make_unique<loop::Stream>(loop_, std::move(socket), [this, id] { on_input(id); });
  send(id, greeting_);
}

void Server::on_input(ClientId id) {
  loop::Stream& stream = *clients_.at(id);
  std::string& input = stream.input();
  std::size_t start = 0;
  for (std::size_t end = input.find('\n'); end != std::string::npos;
       end = input.find('\n', start)) {
    if (end - start > control::max_request_bytes) break;
    if (stream.unsent_bytes() > most_unread_bytes) return drop(id, "too many answers are unread");
    dispatch(id, stream, std::string_view(input).substr(start, end - start));
    start = end + 1;
  }
  input.erase(0, start);
  if (input.size() > control::max_request_bytes)
    return drop(id, "a request passes the limit of 1 MiB");
  if (stream.input_fds().size() > os::max_passed_fds) return drop(id, "too many descriptors");
  if (stream.is_closed()) drop(id, "");
}

void Server::dispatch(ClientId id, loop::Stream& stream, std::string_view line) {
  if (trim(line).empty()) return;
  Json body = parse_request(line);
  if (!body.is_object())
    return refuse(Request(id, Json::object(), {}), "expected a JSON object on one line");

  std::map<std::string, os::Fd> fds;
  std::vector<os::Fd>& arrived = stream.input_fds();
  for (const Json& name : body.value("descriptors", Json::array())) {
    if (!name.is_string() || arrived.empty()) break;
    fds[name.get<std::string>()] = std::move(arrived.front());
    arrived.erase(arrived.begin());
  }
  const auto request = std::make_shared<Request>(id, std::move(body), std::move(fds));
  try {
    const auto name = request->body().at("request").get<std::string>();
    const auto handler = handlers_.find(name);
    if (handler == handlers_.end()) return refuse(*request, "unknown request " + quote(name));
    handler->second(request);
  } catch (const Json::exception& error) {
    const std::string_view what = error.what();
    refuse(*request, "malformed request: " + std::string(trim(what.substr(what.find(']') + 1))));
  }
}

void Server::drop(ClientId id, const std::string& why) {
  if (!why.empty()) refuse(Request(id, Json::object(), {}), why);
  clients_.erase(id);
  departed_(id);
}

void Server::answer(const Request& request, Json answer) {
  answer["id"] = request.body().value("id", Json());
  send(request.client(), control::to_line(answer));
}

void Server::answer(const Request& request, const Result<>& result) {
  if (!result) return refuse(request, result.error().message);
  answer(request, Json::object());
}

void Server::refuse(const Request& request, const std::string& message) {
  answer(request, Json{{"error", message}});
}

void Server::send(ClientId client, std::string lines) {
  const auto found = clients_.find(client);
  if (found != clients_.end() && !lines.empty()) found->second->send(std::move(lines));
}

void Server::send_to_all(const std::string& lines) {
  for (const auto& [id, stream] : clients_) stream->send(lines);
}

std::optional<Process> Server::process_of(ClientId client) const {
  if (!has_client(client)) return std::nullopt;
  return os::read_status(os::peer_of(clients_.at(client)->fd()).value_or(ucred{}).pid);
}

bool Server::is_behind(ClientId client) const {
  const auto found = clients_.find(client);
  return found == clients_.end() || found->second->unsent_bytes() > behind_bytes;
}

}  // namespace brood::daemon
