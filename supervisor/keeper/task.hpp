// The life of the processes in a keeper's care, from the start to the last of them.
#pragma once

#include <optional>

#include "keeper/cgroup.hpp"
#include "keeper/check.hpp"
#include "model/task.hpp"
#include "os/clock.hpp"

namespace brood::keeper {

class Task {
 public:
  explicit Task(const Cgroup& cgroup) : cgroup_(cgroup) {}

  void start(const Launch& launch, Surroundings surroundings);
  void fail_to_start(StartFailure failure);

  // The first reason to stop is the one reported.
  void stop(TaskReport::Ending reason, std::string_view detail = {});
  void kill();
  void set_paused(bool paused);

  void signal_main(int signal) const;
  void retune(std::shared_ptr<const Tuner> tuner);

  // A `ready` or `health` command.
  void start_check(const CheckRequest& request);
  std::optional<CheckResult> take_check_result() { return check_.take_result(); }

  // Call on SIGCHLD.
  void reap();

  [[nodiscard]] std::optional<MonoTime> deadline() const;
  void check_deadlines();

  [[nodiscard]] bool is_over() const { return stage_ == Stage::over; }
  [[nodiscard]] bool is_at_work() const { return stage_ == Stage::running && !paused_at_; }
  [[nodiscard]] bool is_paused() const { return paused_at_.has_value(); }
  [[nodiscard]] bool dumped_core() const { return dumped_core_; }
  [[nodiscard]] Duration worked() const { return paused_at_.value_or(os::mono_now()) - began_; }
  [[nodiscard]] bool has_processes() const { return has_processes_; }
  [[nodiscard]] bool is_being_stopped() const {
    return report_.ending != TaskReport::Ending::finished || report_.killed;
  }
  [[nodiscard]] const std::optional<Process>& main() const { return main_; }
  [[nodiscard]] const TaskReport& report() const { return report_; }

 private:
  enum class Stage {
    running,
    settling,   // The main process has ended; others get a moment to follow.
    asking,     // The `stop.run` command has been started.
    signalled,  // Waiting out the grace time.
    killing,
    over,
  };

  void on_exit(int pid, int status);
  void on_main_exit(int status);
  void on_deadline();
  void begin_grace();
  bool run_stop_command();
  void send_stop_signal();
  void kill_again();
  void enter(Stage stage, std::optional<MonoTime> deadline);

  const Cgroup& cgroup_;
  Stage stage_ = Stage::over;
  MonoTime began_ = os::mono_now();   // Later by the time that it was paused.
  std::optional<MonoTime> deadline_;  // Of the present stage.
  MonoTime grace_ends_;
  MonoTime patience_ends_;
  std::optional<MonoTime> paused_at_;

  StopRule stop_;
  Surroundings surroundings_;  // Kept only if there are other commands to run.
  Check check_;
  bool waits_for_offspring_ = false;
  std::optional<Process> main_;
  bool main_lives_ = false;
  bool dumped_core_ = false;
  int stop_command_ = 0;
  bool has_processes_ = false;
  TaskReport report_;
};

}  // namespace brood::keeper
