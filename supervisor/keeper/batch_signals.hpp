// Under a batch system, signals take the place of a supervisor's requests: TSTP pauses, CONT
// resumes, TERM stops, and the rest are passed on to the task.
#pragma once

#include <sys/signalfd.h>

#include "keeper/task.hpp"

namespace brood::keeper {

class BatchSignals {
 public:
  BatchSignals(Task& task, std::string folder) : task_(task), folder_(std::move(folder)) {}

  void obey(const signalfd_siginfo& signal);
  [[nodiscard]] bool was_terminated() const { return was_terminated_; }

  // No more signals are passed on once a job is cancelled, so the order to kill is a file.
  void look_for_kill_order();
  [[nodiscard]] std::optional<MonoTime> next_look() const;

  // TERM goes to the task too, which may end on it before this process gets its own.
  void await_late_signal(const auto& wait) const {
    const MonoTime deadline = os::mono_now() + std::chrono::milliseconds(250);
    while (!was_terminated_ && os::mono_now() < deadline) wait(deadline);
  }

 private:
  Task& task_;
  std::string folder_;
  bool was_terminated_ = false;
};

}  // namespace brood::keeper
