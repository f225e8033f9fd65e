// A task's cgroup, and those that enclose it. Keepers of one family share the enclosing ones: each
// makes what is missing, and the last to leave removes them.
#pragma once

#include <poll.h>

#include <string>
#include <vector>

#include "model/task.hpp"
#include "os/fd.hpp"

namespace brood::keeper {

class Cgroup {
 public:
  // `top` is the state folder's. Until this succeeds, all else here does nothing.
  Result<> make(const std::string& top, TaskKey task, const Terms& terms);
  void remove();

  explicit operator bool() const { return !path_.empty(); }
  [[nodiscard]] int fd() const { return fd_.get(); }

  void apply(const Terms& terms);
  [[nodiscard]] bool kill() const;
  [[nodiscard]] bool freeze(bool frozen) const;

  // What the kernel bounds by itself.
  [[nodiscard]] const std::vector<Resource>& enforced() const { return enforced_; }

  // Ready when the kernel may have refused the task something.
  [[nodiscard]] pollfd interest() const { return {changes_.get(), POLLIN, 0}; }
  std::optional<Refusal> find_refusal();
  [[nodiscard]] bool had_oom_kill() const;

  [[nodiscard]] Duration cpu_time() const;
  [[nodiscard]] Duration cpu_wait() const;

 private:
  struct Bound {
    Refusal refusal;
    std::string cgroup;
    std::uint64_t refusals_before = 0;
  };

  [[nodiscard]] std::optional<Refusal> nearest_full_of_tasks() const;
  void bind(NodeId node, const std::string& cgroup, Limit limit);
  void watch(const std::string& file);

  std::string top_;
  std::string path_;
  os::Fd fd_;
  std::vector<std::pair<NodeId, std::string>> enclosures_;
  std::vector<Bound> bounds_;  // Innermost last.
  std::vector<Resource> enforced_;
  os::Fd changes_;
  std::vector<os::Fd> watched_;
};

}  // namespace brood::keeper
