#include "daemon/server.hpp"

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "control/protocol.hpp"
#include "os/procfs.hpp"
#include "os/socket.hpp"
#include "os/spawn.hpp"

namespace brood::daemon {
namespace {

using control::Json;

constexpr std::size_t behind_bytes = std::size_t{32} << 20U;
constexpr std::size_t most_unread_bytes = 2 * behind_bytes;

constexpr std::size_t most_bytes_of_a_guest = std::size_t{32} << 20U;
constexpr std::size_t most_fds_of_a_guest = 256;

// Each client takes a descriptor, and keepers must never go short of them.
Doorman::Seats count_seats() {
  constexpr std::size_t plenty = 1024;
  const std::size_t total = os::most_descriptors() / 4;
  return {total, std::min(plenty, total / 16)};
}

}  // namespace

Request::Request(ClientId client, Caller caller, Json body, std::map<std::string, os::Fd> fds,
                 Claims claims)
    : client_(client),
      caller_{std::move(caller.account), caller.is_guest, nullptr, std::move(caller.plugin),
              caller.is_stranger},
      claims_(std::move(claims)),
      body_(std::make_unique<Json>(std::move(body))),
      fds_(std::move(fds)) {}

Request::~Request() = default;

Server::Server(loop::Loop& loop, std::function<void(ClientId)> departed)
    : loop_(loop),
      departed_(std::move(departed)),
      door_(loop, count_seats(), [this](os::Fd socket, Caller caller) {
        add_client(std::move(socket), std::move(caller));
      }) {}

Server::~Server() = default;

void Server::add_client(os::Fd socket, Caller caller) {
  const ClientId id{++last_client_};
  caller.is_stranger = caller.is_guest && !has_guests_;
  if (caller.is_guest) clients_of_guests_[caller.account.uid].insert(id);
  clients_[id] = {std::move(caller), std::make_unique<loop::Stream>(loop_, std::move(socket),
                                                                    [this, id] { on_input(id); })};
  send(id, greeting_);
}

Server::Holdings Server::holdings_of(UserId guest) const {
  Holdings held = claims_.contains(guest) ? *claims_.at(guest) : Holdings{};
  for (const ClientId id : clients_of_guests_.at(guest)) {
    loop::Stream& stream = *clients_.at(id).stream;
    held.bytes += stream.input().capacity() + stream.unsent_bytes() * 2;
    held.fds += stream.input_fds().size();
  }
  return held;
}

std::shared_ptr<void> Server::claim(UserId guest, Holdings more) {
  std::shared_ptr<Holdings>& claimed = claims_[guest];
  if (!claimed) claimed = std::make_shared<Holdings>();
  claimed->bytes += more.bytes;
  claimed->fds += more.fds;
  return {claimed.get(), [claimed, more](void* /*holdings*/) {
            claimed->bytes -= more.bytes;
            claimed->fds -= more.fds;
          }};
}

bool Server::holds_too_much(const Caller& caller) const {
  const Holdings held = caller.is_guest ? holdings_of(caller.account.uid) : Holdings{};
  return held.bytes > most_bytes_of_a_guest || held.fds > most_fds_of_a_guest;
}

void Server::on_input(ClientId id) {
  constexpr const char* too_much = "this user has too much waiting in the supervisor";
  Client& client = clients_.at(id);
  loop::Stream& stream = *client.stream;
  if (holds_too_much(client.caller)) return drop(id, too_much);
  std::string& input = stream.input();
  std::size_t start = 0;
  for (std::size_t end = input.find('\n'); end != std::string::npos;
       end = input.find('\n', start)) {
    if (end - start > control::max_request_bytes) break;
    if (stream.unsent_bytes() > most_unread_bytes) return drop(id, "too many answers are unread");
    if (!dispatch(id, client, std::string_view(input).substr(start, end - start)))
      return drop(id, too_much);
    start = end + 1;
  }
  input.erase(0, start);
  if (input.empty()) input.shrink_to_fit();
  if (input.size() > control::max_request_bytes)
    return drop(id, "a request passes the limit of 1 MiB");
  if (stream.input_fds().size() > os::max_passed_fds) return drop(id, "too many descriptors");
  if (stream.is_closed()) drop(id, "");
}

// False if there is no room for it. It has then had no effect, so its caller may make it again.
bool Server::dispatch(ClientId id, Client& client, std::string_view line) {
  if (trim(line).empty()) return true;
  Json body = parse_request(line);
  if (!body.is_object()) {
    refuse(Request(id, {}, Json::object(), {}), "expected a JSON object on one line");
    return !holds_too_much(client.caller);
  }
  std::map<std::string, os::Fd> fds;
  std::vector<os::Fd>& arrived = client.stream->input_fds();
  for (const Json& name : body.value("descriptors", Json::array())) {
    if (!name.is_string() || arrived.empty()) break;
    fds[name.get<std::string>()] = std::move(arrived.front());
    arrived.erase(arrived.begin());
  }
  // Parsed, a line takes several times its size.
  constexpr std::size_t overhead = 4096;
  const UserId uid = client.caller.account.uid;
  Request::Claims claims;
  if (client.caller.is_guest)
    claims = {claim(uid, {overhead + 16 * line.size(), 0}), claim(uid, {0, fds.size()})};
  if (holds_too_much(client.caller)) return false;
  pass_to_handler(std::make_shared<Request>(id, client.caller, std::move(body), std::move(fds),
                                            std::move(claims)));
  return true;
}

void Server::pass_to_handler(const RequestPtr& request) {
  try {
    const auto name = request->body().at("request").get<std::string>();
    const auto handler = handlers_.find(name);
    if (handler == handlers_.end()) return refuse(*request, "unknown request " + quote(name));
    if (request->caller().is_stranger &&
        !(for_tasks_.contains(name) && request->body().value("from", Json()).is_number()))
      return refuse(*request, "this supervisor serves only its own user, and what its tasks ask");
    handler->second(request);
  } catch (const Json::exception& error) {
    refuse(*request, describe_malformed(error));
  }
}

void Server::drop(ClientId id, const std::string& why) {
  if (!why.empty()) refuse(Request(id, {}, Json::object(), {}), why);
  if (const Caller& caller = clients_.at(id).caller; caller.is_guest)
    clients_of_guests_[caller.account.uid].erase(id);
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
  if (found != clients_.end() && !lines.empty()) found->second.stream->send(std::move(lines));
}

void Server::act_as(ClientId client, Account account, std::string plugin) {
  Caller& caller = clients_.at(client).caller;
  caller.is_guest = account.uid != 0 && account.uid != ::geteuid();
  caller.is_stranger = caller.is_guest && !has_guests_;
  if (caller.is_guest) clients_of_guests_[account.uid].insert(client);
  caller.account = std::move(account);
  caller.plugin = std::move(plugin);
}

void Server::send_to_all(const std::string& lines) {
  for (const auto& [id, client] : clients_) client.stream->send(lines);
}

std::optional<Process> Server::process_of(ClientId client) const {
  if (!has_client(client)) return std::nullopt;
  return os::read_status(os::peer_of(clients_.at(client).stream->fd()).value_or(ucred{}).pid);
}

bool Server::is_behind(ClientId client) const {
  const auto found = clients_.find(client);
  if (found == clients_.end()) return true;
  const Caller& caller = found->second.caller;
  return caller.is_guest ? holdings_of(caller.account.uid).bytes > most_bytes_of_a_guest / 2
                         : found->second.stream->unsent_bytes() > behind_bytes;
}

}  // namespace brood::daemon
