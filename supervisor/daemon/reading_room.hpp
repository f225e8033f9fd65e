// The records socket. Each connection gets a process of its own, so that no query, however large,
// takes time or memory from supervision.
#pragma once

#include <map>

#include "daemon/doorman.hpp"
#include "os/state_folder.hpp"

namespace brood::daemon {

class ReadingRoom {
 public:
  using SeesAll = std::function<bool(const Caller&)>;

  ReadingRoom(loop::Loop& loop, const os::StateFolder& folder, SeesAll sees_all);

  Doorman& door() { return door_; }
  void on_child_ended(int pid) { readers_.erase(pid); }

 private:
  void start_reader(const os::Fd& socket, Caller caller);

  const os::StateFolder& folder_;
  SeesAll sees_all_;
  std::map<int, Caller> readers_;
  Doorman door_;
};

// What such a process does. `arguments` are the state folder, the flag, and a guest's ids.
int answer_queries(const std::vector<std::string>& arguments);

}  // namespace brood::daemon
