// What a keeper owes to its supervisor, wherever the task runs: a sign that it was started, the
// last of its output, and its result, for as long as that takes.
#pragma once

#include "keeper/link.hpp"
#include "keeper/output.hpp"
#include "os/state_folder.hpp"

namespace brood::keeper {

class Custody {
 public:
  Custody(Link& link, const os::StateFolder& folder, const Start& start, Output& output);

  void mark_as_started() const;

  // Deals with those parts of a request that do not concern the task, and clears them.
  void obey(Request& request, const Status& status);

  // True once for each time that a supervisor has gone which the task may not outlive.
  bool take_abandonment() { return link_.take_departure() && tied_; }

  // The task is being stopped, so a watcher may hold things up only for a moment.
  void hurry();

  // `wait(deadline)` is one round of the keeper's loop.
  void finish_output(const auto& wait) {
    output_.drain();
    std::optional<MonoTime> deadline;
    while (awaits_watcher(deadline)) wait(deadline);
  }
  void hold_result(const Status& status, const auto& wait) {
    while (!released_ && (link_.is_connected() || !save_result(status))) wait(next_try_to_save());
  }

  [[nodiscard]] bool is_released() const { return released_; }

 private:
  [[nodiscard]] bool awaits_watcher(std::optional<MonoTime>& deadline) const;
  [[nodiscard]] bool save_result(const Status& status) const;
  [[nodiscard]] std::optional<MonoTime> next_try_to_save() const;

  Link& link_;
  const os::StateFolder& folder_;
  Output& output_;
  TaskKey task_;
  bool tied_;
  bool hurried_;
  bool released_ = false;
};

}  // namespace brood::keeper
