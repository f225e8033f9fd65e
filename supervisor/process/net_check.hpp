// One TCP or HTTP check, on the loop. Destroying it calls it off.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "loop/loop.hpp"
#include "os/network.hpp"

namespace brood::process {

class NetCheck {
 public:
  // `failure` is empty if the check passed. It may destroy this object.
  using Done = std::function<void(const std::string& failure)>;

  NetCheck(loop::Loop& loop, const Probe& probe, Done done)
      : loop_(loop), probe_(probe), done_(std::move(done)) {}

  // Tries the addresses in turn until one accepts.
  void start(std::vector<os::SocketAddress> addresses);

 private:
  void connect_next();
  void on_connected();
  void on_answer();
  void watch(bool reading, void (NetCheck::*ready)());
  void finish(const std::string& failure);

  loop::Loop& loop_;
  const Probe& probe_;
  Done done_;
  std::vector<os::SocketAddress> addresses_;
  std::size_t next_ = 0;
  int first_error_ = 0;
  std::string answer_;
  os::Fd socket_;
  std::unique_ptr<loop::Poll> poll_;
};

}  // namespace brood::process
