// The connection to the supervisor, which brings news of the journal and carries requests. Nothing
// waits for an answer, since a stop may take its whole grace time.
#pragma once

#include <map>

#include "control/client.hpp"

namespace brood::cli::top {

struct Message {
  std::string text;
  bool is_error = false;
};

class Link {
 public:
  explicit Link(os::StateFolder folder) : folder_(std::move(folder)) {}

  // Does nothing if it is connected, or if there is no supervisor.
  void connect();
  [[nodiscard]] int fd() const { return client_ ? client_->fd() : -1; }

  // Returns what to say for now. `success` is said when the answer comes, unless that is an error.
  Message send(control::Json request, std::string meanwhile, std::string success);

  // Takes in what has come. Returns whether anything may have changed.
  bool receive(Message& message);

 private:
  os::StateFolder folder_;
  std::optional<control::Client> client_;
  std::map<int, std::string> successes_;  // By the request's id.
};

}  // namespace brood::cli::top
