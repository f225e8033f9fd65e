// Gives a task's threads their priority, class, CPUs and standing with the out-of-memory killer.
#pragma once

#include <sched.h>

#include <optional>
#include <string>
#include <vector>

#include "model/tuning.hpp"

namespace brood::keeper {

class Tuner {
 public:
  // `nice` is for where there is no priority.
  Tuner(const Tuning& tuning, std::optional<int> nice, bool restricted);

  // Each field is the errno for what could not be applied.
  struct Faults {
    int priority = 0;
    int work_class = 0;
    int affinity = 0;
    int protection = 0;
  };

  // Zero is the calling thread. It allocates nothing then, so a vfork child may call it.
  void apply_to(int thread, Faults& faults) const;
  void apply_to_tree(Faults& faults) const;

  // The scheduler shares time among sessions first, where it groups by them.
  void apply_to_session() const;

  [[nodiscard]] std::vector<std::string> describe(const Faults& faults) const;

 private:
  Tuning tuning_;
  std::optional<int> nice_;
  bool restricted_;
  cpu_set_t cpus_{};
};

}  // namespace brood::keeper
