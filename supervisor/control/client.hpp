// A client's end of the control socket.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "control/json.hpp"
#include "os/state_folder.hpp"

namespace brood::control {

struct NamedFd {
  std::string name;
  int fd;
};

class Client {
 public:
  // Connects to the folder's supervisor. If there is none, it starts one that lasts for as long as
  // it has clients and work.
  static Result<Client> connect_or_start(const os::StateFolder& folder);

  // Sends a request without waiting for the answer, and returns its id.
  Result<int> send(Json request, const std::vector<NamedFd>& fds = {});

  // Sends a request and waits for its answer. Other messages that come meanwhile are kept.
  Result<Json> ask(Json request, const std::vector<NamedFd>& fds = {});

  // For callers with a `poll` of their own: read what has come, then take messages until none is
  // left.
  [[nodiscard]] int fd() const { return socket_.get(); }
  bool receive();
  bool take_message(Json& message);

  // If the supervisor ends because this was its last client, waits until it has.
  void leave();

 private:
  explicit Client(os::Fd socket) : socket_(std::move(socket)) {}
  static Result<Client> start_supervisor(const os::StateFolder& folder, os::Fd lock);
  Result<bool> await_greeting();
  bool await_message(Json& message);

  os::Fd socket_;
  std::string input_;
  std::size_t taken_ = 0;
  int last_id_ = 0;
  std::optional<int> child_;
};

}  // namespace brood::control
