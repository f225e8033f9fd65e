// What Slurm says of a job.
#pragma once

#include <brood/system.hpp>
#include <optional>

namespace brood::slurm {

using Clock = std::chrono::system_clock;

struct Job {
  std::string id;
  std::string state;  // As squeue(1) lists them.

  std::string nodes;
  std::string reason;

  [[nodiscard]] bool is_pending() const;
  [[nodiscard]] bool has_ended() const;
};

// Throws what it says if it fails.
std::string run_slurm(std::vector<std::string> argv);

// All of a user's couriers share one call of squeue, by way of a file.
class Queue {
 public:
  explicit Queue(sdk::fs::path file) : file_(std::move(file)) {}

  // As of `since` or later. Nothing if the controller does not know it, or no longer does.
  [[nodiscard]] std::optional<Job> find(const std::string& name, Clock::time_point since) const;

 private:
  [[nodiscard]] std::string listing(Clock::time_point since) const;

  sdk::fs::path file_;
};

// From the accounting database, if there is one.
std::optional<Job> recall(const std::string& name, Clock::time_point submitted);

// The word with which a courier reports this end, and why. Empty if the script ended by itself.
std::pair<std::string, std::string> verdict_on(const Job& job);

}  // namespace brood::slurm
