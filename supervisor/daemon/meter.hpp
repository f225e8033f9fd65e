// Has tasks measured where a limit needs it, and only as often as the engine asks.
#pragma once

#include <map>
#include <set>

#include "family/engine.hpp"
#include "loop/loop.hpp"

namespace brood::daemon {

class Meter {
 public:
  using Ask = std::function<void(TaskKey)>;

  Meter(loop::Loop& loop, const family::Engine& engine, Ask ask);

  // Books the task's next reading, if it needs one. Call again when that has come, so that a slow
  // keeper is never asked twice.
  void book(TaskKey task, bool at_once = false);
  void forget(TaskKey task);

 private:
  struct Group {
    Group(loop::Loop& loop, loop::Callback callback) : timer(loop, std::move(callback)) {}
    loop::Timer timer;
    MonoTime due = MonoTime::max();
    std::set<TaskKey> tasks;
  };

  void measure(NodeId group);

  loop::Loop& loop_;
  const family::Engine& engine_;
  Ask ask_;
  unsigned cpus_;
  std::map<NodeId, Group> groups_;
  std::map<TaskKey, NodeId> booked_;
};

}  // namespace brood::daemon
