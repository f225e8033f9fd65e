// Joins the pure engine to the world: it feeds it time and reports, and carries out its orders.
#pragma once

#include <functional>
#include <map>
#include <memory>

#include "daemon/file_waits.hpp"
#include "daemon/recorder.hpp"
#include "process/keepers.hpp"

namespace brood::daemon {

// What a `brood run` lends to its job's tasks: a socket for their output, or its three streams.
using LentFds = std::vector<os::Fd>;

class Runtime {
 public:
  struct Listener {
    std::function<void(const Changes&)> stored;
    std::function<void(const NodeRecord&)> job_ended;
    std::function<void(const Error&)> store_failed;
  };

  struct Options {
    bool tied = false;  // Tasks are stopped if this supervisor dies.
    std::optional<std::uint64_t> open_files;
  };

  Runtime(loop::Loop& loop, const os::StateFolder& folder, std::unique_ptr<store::Store> store,
          NodeId next_id, Options options, Listener listener);

  // Takes over what the last supervisor left. Call once, before the loop runs.
  Result<> recover(store::Inheritance inheritance);

  // Stores the job, and only then takes it on.
  void submit(JobSpecPtr spec, Submission submission, std::function<void(Result<NodeId>)> done);

  void lend(NodeId job, LentFds fds) { lent_[job] = std::move(fds); }

  family::Engine& engine() { return engine_; }
  Recorder& recorder() { return recorder_; }

  // Call before the loop waits.
  void pump();

  // Nothing is running, and all is stored that ever can be.
  [[nodiscard]] bool is_at_rest() const;
  void close_and_wait() { keepers_.close_and_wait(); }

 private:
  Result<> recover_job(store::StoredJob job, bool rebooted);
  void prepare(std::span<const family::Order> orders);
  void carry_out(family::Order& order);
  void on_store_failed(const family::Effects& effects, const Error& error);
  void on_job_ended(const family::JobEnded& ended);
  process::Keepers::Recipe recipe_for(family::StartTask start);

  Options options_;
  Listener listener_;
  family::Engine engine_;
  process::Keepers keepers_;
  FileWaits file_waits_;
  std::map<NodeId, LentFds> lent_;
  loop::Timer timer_;
  std::optional<MonoTime> timer_set_for_;
  Recorder recorder_;
};

}  // namespace brood::daemon
