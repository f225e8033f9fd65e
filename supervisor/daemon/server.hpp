// The supervisor's end of the control socket: connections, framing and limits.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>

#include "control/json.hpp"
#include "loop/stream.hpp"

namespace brood::daemon {

enum class ClientId : std::uint64_t {};

// One request, to be answered once.
class Request {
 public:
  Request(ClientId client, control::Json body, std::map<std::string, os::Fd> fds);
  ~Request();

  [[nodiscard]] ClientId client() const { return client_; }
  [[nodiscard]] const control::Json& body() const { return *body_; }

  // Empty if no descriptor of that name came with the request.
  os::Fd take_fd(const std::string& name) { return std::move(fds_[name]); }

 private:
  ClientId client_;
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

  void set_greeting(const control::Json& greeting) { greeting_ = control::to_line(greeting); }
  Result<> listen(const std::string& path);
  void stop_listening();
  void add_client(os::Fd socket);

  void answer(const Request& request, control::Json answer);
  void answer(const Request& request, const Result<>& result);
  void refuse(const Request& request, const std::string& message);
  void send(ClientId client, std::string lines);
  void send_to_all(const std::string& lines);

  [[nodiscard]] std::optional<Process> process_of(ClientId client) const;

  [[nodiscard]] bool has_client(ClientId client) const { return clients_.contains(client); }
  [[nodiscard]] std::size_t client_count() const { return clients_.size(); }

  // It has so much unread that it should be sent only what it cannot do without.
  [[nodiscard]] bool is_behind(ClientId client) const;

 private:
  void accept_clients();
  void on_input(ClientId id);
  void dispatch(ClientId id, loop::Stream& stream, std::string_view line);
  void drop(ClientId id, const std::string& why);

  loop::Loop& loop_;
  std::function<void(ClientId)> departed_;
  std::map<std::string, Handler> handlers_;
  std::string greeting_;
  std::string path_;
  os::Fd listener_;
  std::unique_ptr<loop::Poll> accepting_;
  loop::Timer accept_again_;
  std::map<ClientId, std::unique_ptr<loop::Stream>> clients_;
  std::uint64_t last_client_ = 0;
};

}  // namespace brood::daemon
