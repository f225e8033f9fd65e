// A connected unix socket on the loop, with descriptor passing. Sending never blocks.
#pragma once

#include <list>
#include <string>
#include <vector>

#include "loop/loop.hpp"
#include "os/fd.hpp"

namespace brood::loop {

class Stream {
 public:
  // Called when input has come or the other end has gone, and never from inside `send`.
  using Changed = std::function<void()>;
  Stream(Loop& loop, os::Fd socket, Changed changed);

  void send(std::string bytes, std::vector<os::Fd> fds = {});

  // The reader takes from these what it can use.
  std::string& input() { return input_; }
  std::vector<os::Fd>& input_fds() { return input_fds_; }

  [[nodiscard]] bool is_closed() const { return closed_; }
  [[nodiscard]] std::size_t unsent_bytes() const { return unsent_bytes_; }
  [[nodiscard]] int fd() const { return socket_.get(); }

 private:
  struct Piece {
    std::string bytes;
    std::vector<os::Fd> fds;
    std::size_t sent = 0;
  };

  void on_ready(bool failed);
  void flush();

  os::Fd socket_;  // Before the poll, which must be closed first.
  Poll poll_;
  Changed changed_;
  std::string input_;
  std::vector<os::Fd> input_fds_;
  std::list<Piece> unsent_;
  std::size_t unsent_bytes_ = 0;
  bool closed_ = false;
};

}  // namespace brood::loop
