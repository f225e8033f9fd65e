// A job's folder, which its node shares: the parcel goes out by it, and output and result come
// back.
#pragma once

#include <brood/system.hpp>
#include <optional>

namespace brood::slurm {

class Spool {
 public:
  Spool(const sdk::fs::path& top, const std::string& key) : folder_(top / key) {}

  [[nodiscard]] const sdk::fs::path& folder() const { return folder_; }

  // False if it is there already, so that the job may have been submitted.
  [[nodiscard]] bool make(std::string_view parcel) const;
  [[nodiscard]] std::chrono::system_clock::time_point made_at() const;

  // What follows sbatch's options: the script, and its arguments.
  [[nodiscard]] std::vector<std::string> script_for(const std::string& keeper) const;

  // A copy of this machine's keeper that the nodes can reach.
  [[nodiscard]] std::string share_keeper(const sdk::fs::path& own) const;

  // True if the task had not begun. From then on it never will.
  [[nodiscard]] bool withdraw() const;

  // For the keeper on the node to find, once it has had a TERM.
  void order_kill() const { ::mkdir((folder_ / "kill").c_str(), S_IRWXU); }

  // Copies what is new to stdout and stderr. A later courier goes on where this has got to.
  void pass_on_output();
  [[nodiscard]] std::string complaint() const;

  [[nodiscard]] std::optional<std::string> result() const;
  void remove() const;

 private:
  sdk::fs::path folder_;
  off_t out_taken_ = 0;
  off_t err_taken_ = 0;
};

}  // namespace brood::slurm
