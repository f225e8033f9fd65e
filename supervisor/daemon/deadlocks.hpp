// Looks for deadlocks after the engine has changed, and at the processes of those it suspects.
#pragma once

#include "family/engine.hpp"
#include "loop/worker.hpp"

namespace brood::daemon {

class Deadlocks {
 public:
  Deadlocks(loop::Loop& loop, family::Engine& engine)
      : engine_(engine), timer_(loop, [this] { search(); }), inspector_(loop) {}

  void on_change();

 private:
  void search();

  family::Engine& engine_;
  loop::Timer timer_;
  Duration pause_{};
  loop::Worker inspector_;
};

}  // namespace brood::daemon
