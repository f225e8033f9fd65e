// What is set up around a task before it starts, and cleared away or kept after its end.
#pragma once

#include "keeper/cgroup.hpp"
#include "keeper/exec.hpp"
#include "keeper/protocol.hpp"
#include "keeper/setup.hpp"

namespace brood::keeper {

class Premises {
 public:
  Premises(const os::StateFolder& folder, const Start& start);

  // All but the task's streams and sockets.
  Result<Surroundings> prepare(const Start& start);
  Result<os::Fd> open_input(Launch& launch) const {
    return setup_.open_input(launch.input, launch.command);
  }

  // Applies what belongs to the task as a whole, and returns what is for each of its threads.
  std::shared_ptr<const Tuner> retune(const Terms& terms);

  // Adds to the report what the kernel has counted, and what is left of a fault.
  void clear_away(TaskReport& report, int pid, bool dumped_core);

  Cgroup& cgroup() { return cgroup_; }
  [[nodiscard]] const std::string& temp_folder() const { return temp_folder_; }

 private:
  void keep_core_file(TaskReport& report, int pid) const;

  const os::StateFolder& folder_;
  TaskKey task_;
  std::optional<Identity> identity_;
  Setup setup_;
  std::string dir_;
  std::optional<int> nice_;
  std::string core_name_;
  WallTime started_;
  bool has_files_;
  std::string temp_folder_;
  os::Fd synced_dir_;
  Cgroup cgroup_;
  std::string cgroup_fault_;
};

}  // namespace brood::keeper
