// Runs the readiness and health checks of services. Only their conclusions reach the engine, so a
// healthy service costs no writes.
#pragma once

#include <functional>
#include <map>
#include <memory>

#include "keeper/protocol.hpp"
#include "loop/worker.hpp"
#include "process/net_check.hpp"

namespace brood::process {

class Probes {
 public:
  struct Listener {
    std::function<void(TaskKey)> ready;
    std::function<void(TaskKey, const std::string& why)> unhealthy;
    std::function<void(TaskKey, const keeper::CheckRequest&)> run_command;
  };

  Probes(loop::Loop& loop, Listener listener);

  // Checks begin when the task is known to run, and turn to its health once it is ready.
  void expect(TaskKey task, std::shared_ptr<const ServiceRules> rules, bool ready);
  void on_running(TaskKey task);
  void on_ready(TaskKey task);
  void on_command_result(TaskKey task, const keeper::CheckResult& result);
  void set_paused(TaskKey task, bool paused);
  void forget(TaskKey task) { watches_.erase(task); }

 private:
  struct Watch {
    Watch(loop::Loop& loop, loop::Callback due) : timer(loop, std::move(due)) {}

    std::shared_ptr<const ServiceRules> rules;
    bool running = false;
    bool ready = false;
    bool paused = false;
    std::uint32_t failures = 0;
    std::uint64_t check = 0;  // The one under way.
    loop::Timer timer;        // For the next check, or for the end of this one's time.
    std::unique_ptr<NetCheck> net;

    [[nodiscard]] const Probe* probe() const;
    [[nodiscard]] Duration time_allowed() const;
  };

  Watch* find(TaskKey task);
  static void schedule(Watch& watch);
  void on_timer(TaskKey task);
  void check_network(TaskKey task, Watch& watch);
  void conclude(TaskKey task, std::uint64_t check, const std::string& failure);

  loop::Loop& loop_;
  Listener listener_;
  std::map<TaskKey, Watch> watches_;
  std::uint64_t last_check_;
  loop::Worker looker_;
};

}  // namespace brood::process
