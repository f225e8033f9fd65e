// Measures a task against its allowance.
#pragma once

#include "keeper/cgroup.hpp"
#include "model/task.hpp"

namespace brood::keeper {

class Gauge {
 public:
  // What the keeper knows without looking.
  struct Counts {
    Duration worked{};
    std::uint64_t lines = 0;
  };

  explicit Gauge(const Cgroup& cgroup) : cgroup_(cgroup) {}

  void set_allowance(Limits allowance, Duration worked);
  void set_temp_folder(std::string folder) { temp_folder_ = std::move(folder); }
  [[nodiscard]] bool has_limits() const { return !allowance_.empty(); }

  // `thorough` is for the last reading, which must not be an old one.
  const Reading& measure(Counts counts, bool thorough = false);
  void note_refusal(std::optional<Refusal> refusal) {
    if (!reading_.refusal) reading_.refusal = refusal;
  }

  // As of the last reading.
  struct Breach {
    std::string reason;
    bool overdrawn = false;
  };
  [[nodiscard]] std::optional<Breach> breach(bool with_time) const;

  // These are counted as they come, so they need no sampling.
  [[nodiscard]] bool has_too_many(std::uint64_t lines) const;

  // For a keeper that has no supervisor to ask it for readings.
  [[nodiscard]] std::optional<MonoTime> next_reading() const;

 private:
  const Cgroup& cgroup_;
  Limits allowance_;
  std::string temp_folder_;
  Reading reading_;
  MonoTime read_at_;
  MonoTime temp_rests_until_;
};

}  // namespace brood::keeper
