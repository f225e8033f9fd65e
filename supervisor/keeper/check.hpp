// A `ready` or `health` command, run beside the task in the task's own surroundings.
#pragma once

#include <optional>
#include <string>

#include "keeper/exec.hpp"
#include "keeper/protocol.hpp"

namespace brood::keeper {

class Check {
 public:
  // One that is still under way is given up for the new one.
  void start(const CheckRequest& request, Surroundings surroundings);
  void cancel();

  // Call while the process is still unreaped, so that its group is still its own.
  [[nodiscard]] bool is_process(int pid) const { return pid == pid_; }
  void kill_what_it_forked() const;
  void on_exit(int status);

  [[nodiscard]] std::optional<MonoTime> deadline() const { return deadline_; }
  void check_deadline();

  std::optional<CheckResult> take_result() { return std::exchange(result_, std::nullopt); }

 private:
  int pid_ = 0;
  std::uint64_t serial_ = 0;
  Duration timeout_{};
  std::optional<MonoTime> deadline_;
  std::optional<CheckResult> result_;
};

}  // namespace brood::keeper
