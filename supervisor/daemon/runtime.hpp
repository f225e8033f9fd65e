// Joins the pure engine to the world: it feeds it the time, and hands out its orders once they are
// on disk.
#pragma once

#include <functional>
#include <memory>

#include "daemon/file_waits.hpp"
#include "daemon/intake.hpp"
#include "daemon/janitor.hpp"
#include "daemon/plugins.hpp"
#include "daemon/recorder.hpp"
#include "daemon/tasks.hpp"
#include "systemd/units.hpp"

namespace brood::daemon {

class Runtime {
 public:
  struct Listener {
    std::function<void(const Changes&)> stored;
    std::function<void(const family::JobEnded&)> job_ended;
    std::function<void(const family::EssentialEnded&)> essential_ended;
    std::function<void(const Error&)> store_failed;
    std::function<void(const family::CallOrder&)> call;
  };

  Runtime(loop::Loop& loop, const os::StateFolder& folder, std::unique_ptr<store::Store> store,
          const store::Inheritance& inheritance, Tasks::Options options, Listener listener);

  // Takes over what the last supervisor left. Call once, before the loop runs.
  Result<> recover(store::Inheritance inheritance, std::optional<Catalog> catalog);

  Intake& intake() { return intake_; }
  family::Engine& engine() { return engine_; }
  Recorder& recorder() { return recorder_; }
  Tasks& tasks() { return tasks_; }
  Plugins& plugins() { return plugins_; }

  void declare(Catalog catalog);

  // Call before the loop waits.
  void open_when_due();
  void pump();

  [[nodiscard]] bool is_open() const { return open_; }

  // Nothing is running, and all is stored that ever can be.
  [[nodiscard]] bool is_at_rest();

 private:
  Result<std::vector<family::StartTask>> take_on(std::vector<store::StoredJob> jobs, bool rebooted);
  void watch_memory();
  void on_stored(family::Effects& effects);
  void carry_out(family::Order& order);
  void on_store_failed(const family::Effects& effects, const Error& error);
  void on_job_ended(const family::JobEnded& ended);

  Listener listener_;
  family::Engine engine_;
  Plugins plugins_;
  Tasks tasks_;
  FileWaits file_waits_;
  systemd::Units units_;
  bool open_ = false;
  loop::Timer patience_;  // With keepers that do not answer.
  loop::Timer timer_;
  std::optional<MonoTime> timer_set_for_;
  loop::ClockWatch clock_watch_;
  loop::Timer memory_timer_;
  bool watches_memory_ = false;
  Recorder recorder_;
  Intake intake_;
  Janitor janitor_;
};

// A stored job with its definition read.
Result<JobRecord> job_record_of(const store::StoredJob& job);

}  // namespace brood::daemon
