// The supervisor's end of the control socket: connections, framing and limits.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>

#include "control/json.hpp"
#include "daemon/doorman.hpp"
#include "daemon/request_fields.hpp"
#include "loop/stream.hpp"

namespace brood::daemon {

enum class ClientId : std::uint64_t {};

// One request, to be answered once.
class Request {
 public:
  // What a guest's request counts for, for as long as these are kept.
  struct Claims {
    std::shared_ptr<void> bytes;
    std::shared_ptr<void> fds;
  };

  Request(ClientId client, Caller caller, control::Json body, std::map<std::string, os::Fd> fds,
          Claims claims = {});
  ~Request();

  [[nodiscard]] const Caller& caller() const { return caller_; }
  [[nodiscard]] ClientId client() const { return client_; }
  [[nodiscard]] const control::Json& body() const { return *body_; }

  // Empty if no descriptor of that name came with the request.
  int fd(const std::string& name) { return fds_[name].get(); }
  os::Fd take_fd(const std::string& name) { return std::move(fds_[name]); }

  // For one that stays long after its descriptors have been passed on. It closes the rest.
  std::shared_ptr<void> take_claim_on_fds() {
    fds_.clear();
    return std::move(claims_.fds);
  }

 private:
  ClientId client_;
  Caller caller_;
  Claims claims_;
  std::unique_ptr<control::Json> body_;
  std::map<std::string, os::Fd> fds_;
};

using RequestPtr = std::shared_ptr<Request>;

class Server {
 public:
  // A handler may throw Json::exception on a field of the wrong type; that becomes the answer.
  using Handler = std::function<void(const RequestPtr&)>;

  Server(loop::Loop& loop, std::function<void(ClientId)> departed);
  ~Server();

  void handle(std::string name, Handler handler) {
    handlers_[std::move(name)] = std::move(handler);
  }

  // For a request that a task may make, even where its user may make no other.
  void handle_for_tasks(std::string name, Handler handler) {
    for_tasks_.insert(name);
    handle(std::move(name), std::move(handler));
  }
  void welcome_guests() { has_guests_ = true; }

  void set_greeting(const control::Json& greeting) { greeting_ = control::to_line(greeting); }
  Doorman& door() { return door_; }

  void answer(const Request& request, control::Json answer);
  void answer(const Request& request, const Result<>& result);
  void refuse(const Request& request, const std::string& message);
  void send(ClientId client, std::string lines);
  void send_to_all(const std::string& lines);

  // From its next request on.
  void act_as(ClientId client, Account account, std::string plugin);

  [[nodiscard]] std::optional<Process> process_of(ClientId client) const;

  [[nodiscard]] bool has_client(ClientId client) const { return clients_.contains(client); }
  [[nodiscard]] std::size_t client_count() const { return door_.seated(); }

  // It has so much unread that it should be sent only what it cannot do without.
  [[nodiscard]] bool is_behind(ClientId client) const;

 private:
  struct Client {
    Caller caller;
    std::unique_ptr<loop::Stream> stream;
  };

  // What a guest's connections and unanswered requests hold here.
  struct Holdings {
    std::size_t bytes = 0;
    std::size_t fds = 0;
  };

  void add_client(os::Fd socket, Caller caller);
  [[nodiscard]] Holdings holdings_of(UserId guest) const;
  std::shared_ptr<void> claim(UserId guest, Holdings more);
  void on_input(ClientId id);
  [[nodiscard]] bool holds_too_much(const Caller& caller) const;
  bool dispatch(ClientId id, Client& client, std::string_view line);
  void pass_to_handler(const RequestPtr& request);
  void drop(ClientId id, const std::string& why);

  loop::Loop& loop_;
  std::function<void(ClientId)> departed_;
  std::map<std::string, Handler> handlers_;
  std::set<std::string> for_tasks_;
  bool has_guests_ = false;
  std::string greeting_;
  std::map<ClientId, Client> clients_;
  std::map<UserId, std::set<ClientId>> clients_of_guests_;
  std::map<UserId, std::shared_ptr<Holdings>> claims_;
  std::uint64_t last_client_ = 0;
  Doorman door_;
};

}  // namespace brood::daemon
