// The program through which a near keeper reaches its task, such as ssh. Nothing here blocks.
#pragma once

#include <poll.h>

#include "keeper/exec.hpp"

namespace brood::keeper {

class Client {
 public:
  explicit Client(Surroundings surroundings) : surroundings_(std::move(surroundings)) {}

  // Its stdin is a socket. So is its stdout, unless the surroundings have streams for it.
  tl::expected<void, StartFailure> start(std::vector<std::string> argv);

  // With all that it has forked.
  void kill();

  [[nodiscard]] pollfd interest() const;
  void exchange();
  void reap();

  void send(std::string_view bytes);
  std::string& input() { return input_; }

  [[nodiscard]] bool is_running() const { return pid_ != 0; }
  [[nodiscard]] MonoTime last_heard() const { return last_heard_; }

  // Why it has ended, in its own words if it had any.
  [[nodiscard]] std::string last_words() const;

 private:
  bool receive();

  Surroundings surroundings_;
  std::string program_;
  int pid_ = 0;
  int status_ = 0;
  os::Fd socket_;
  os::Fd complaints_;
  std::string input_;
  std::string output_;
  MonoTime last_heard_;
};

}  // namespace brood::keeper
