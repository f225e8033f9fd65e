// Carries out the engine's orders about tasks, and tells it what they do.
#pragma once

#include <functional>
#include <map>
#include <set>
#include <span>
#include <vector>

#include "daemon/meter.hpp"
#include "daemon/plugins.hpp"
#include "family/engine.hpp"
#include "process/keepers.hpp"
#include "process/probes.hpp"
#include "process/sockets.hpp"

namespace brood::daemon {

class Tasks {
 public:
  struct Options {
    bool ties_runs = false;  // The tasks of a `brood run` are stopped if this supervisor dies.
    std::optional<std::uint64_t> open_files;
    int console = -1;  // Gets a copy of the output that no `brood run` is watching.
    process::Keepers::Home home{};
  };

  Tasks(loop::Loop& loop, const os::StateFolder& folder, family::Engine& engine, Plugins& plugins,
        Options options);

  // Tasks that an earlier supervisor ordered.
  void adopt(family::StartTask start, bool may_start);
  void account_for_after_reboot(family::StartTask start);

  // Some keeper, new or adopted, has not been heard from yet.
  [[nodiscard]] bool are_starting() const { return !unheard_.empty(); }

  void prepare(std::span<const family::Order> orders);
  void start(family::StartTask start);
  void stop(const family::StopTask& stop);
  void set_paused(const family::PauseTask& pause);
  void signal(const family::SignalTask& signal) { keepers_.signal(signal.task, signal.signal); }
  void retune(const family::RetuneTask& retune);
  void release(TaskKey task);
  void close_sockets_of(const JobSpec& ended);

  // What a `brood run` lends to its job's tasks: a socket for their output, or its three streams.
  // While they are awaited, the job's new tasks are held back. A `brood spawn` lends likewise.
  void await_loan(NodeId job) { loans_[job].awaited = true; }
  void lend(NodeId job, std::vector<os::Fd> fds);
  void end_loan(NodeId job) { loans_.erase(job); }

  // Another supervisor is about to take over.
  void untie();

  process::Keepers& keepers() { return keepers_; }
  [[nodiscard]] bool are_running() const { return keepers_.has_running_tasks(); }

 private:
  struct Loan {
    std::vector<os::Fd> fds;
    bool awaited = false;
    std::vector<family::StartTask> held;
  };

  process::Keepers::Recipe recipe_for(family::StartTask start,
                                      Result<std::optional<Identity>> identity);
  [[nodiscard]] bool must_prepare(const family::StartTask& start) const {
    return start.persona || start.launch.route || plugins_.must_prepare(start);
  }
  void start_as(family::StartTask start, Result<std::optional<Identity>> identity);
  void prepare_and_start(family::StartTask start);
  bool reclaim(TaskKey task);
  Result<> count_for_guest(const family::StartTask& start);
  Result<std::vector<os::Fd>> fds_for(NodeId lender, bool borrows, const ServiceRules* service);
  void on_status(TaskKey task, const keeper::Status& status, std::vector<os::Fd> fds);
  void on_ready(TaskKey task);
  void end_spawn_loan(TaskKey task);
  void on_ended(TaskKey task, const TaskReport& report);

  family::Engine& engine_;
  const os::StateFolder& folder_;
  Plugins& plugins_;
  Options options_;
  process::Sockets sockets_;
  process::Probes probes_;
  process::Keepers keepers_;
  std::map<NodeId, Loan> loans_;
  std::set<TaskKey> unheard_;
  std::set<TaskKey> preparing_;  // Waiting for a name to be looked up, or for plugins.
  Meter meter_;
  std::map<TaskKey, family::StartTask> abroad_;  // In case one needs a new keeper.
  std::map<TaskKey, UserId> guests_;
  std::map<UserId, std::size_t> tasks_of_guests_;
  loop::Worker name_finder_;
};

}  // namespace brood::daemon
