// A client's end of the control socket.
#pragma once

#include <functional>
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
  // Nothing if the folder has no supervisor. One that is starting or ending is waited for.
  static Result<std::optional<Client>> connect(const os::StateFolder& folder);
  static Result<Client> connect_at_once(const os::StateFolder& folder);

  // To the socket for queries.
  static Result<Client> connect_to_records(const os::StateFolder& folder);

  // If there is none, it starts one that lasts for as long as it has clients and work.
  static Result<Client> connect_or_start(const os::StateFolder& folder);

  // Starts a supervisor in the background, and returns when it takes requests.
  static Result<Client> start_supervisor(const os::StateFolder& folder, os::Fd lock,
                                         const std::vector<std::string>& flags);

  struct Greeting {
    int pid = 0;
    std::string version;
    std::string config;   // Empty unless it is a `brood up`.
    bool shared = false;  // It runs under --system.
  };
  [[nodiscard]] const Greeting& greeting() const { return greeting_; }

  // Sends a request without waiting for the answer, and returns its id.
  Result<int> send(Json request, const std::vector<NamedFd>& fds = {});

  // Sends a request and waits for its answer. Other messages that come meanwhile are kept.
  // The error's code is ECONNRESET if the supervisor went away, ETIMEDOUT at the deadline, and
  // EIO if the request was carried out but not stored.
  Result<Json> ask(Json request, const std::vector<NamedFd>& fds = {},
                   std::optional<MonoTime> deadline = {});

  // For what the supervisor has to say about a request that is kept waiting.
  void on_notice(std::function<void(const std::string&)> tell) { on_notice_ = std::move(tell); }

  // False at the end of the connection, or at the deadline.
  bool await_message(Json& message, std::optional<MonoTime> deadline = {});

  // For callers with a `poll` of their own: read what has come, then take messages until none is
  // left.
  [[nodiscard]] int fd() const { return socket_.get(); }
  bool receive();
  bool take_message(Json& message);

  // If the supervisor ends because this was its last client, waits until it has.
  void leave();

  // After it has closed the connection on its way out.
  void await_exit();

 private:
  explicit Client(os::Fd socket) : socket_(std::move(socket)) {}
  static Result<Client> greet(os::Fd socket);
  Result<bool> await_greeting();

  os::Fd socket_;
  std::string input_;
  std::size_t taken_ = 0;
  int last_id_ = 0;
  Greeting greeting_;
  std::function<void(const std::string&)> on_notice_;
  Process supervisor_;
};

}  // namespace brood::control
