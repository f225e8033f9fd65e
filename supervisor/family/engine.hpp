// The family rules, with no system calls, clock or I/O: inputs and the time go in, effects come
// out. An input about a node or task that is no longer live is ignored.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "base/result.hpp"
#include "family/effects.hpp"

namespace brood::family {

class Forest;

class Engine {
 public:
  explicit Engine(NodeId next_id);
  ~Engine();

  // The first records of a new job. The engine keeps nothing but the number, so a job whose
  // records cannot be stored can simply be refused.
  Changes draft_job(Now now, JobSpecPtr spec, Submission submission);

  // Takes on a stored job: a new one, or one that was live when the last supervisor ended. Returns
  // the tasks that had been ordered; the caller finds out what became of each and reports it.
  Result<std::vector<StartTask>> take_on(Now now, JobRecord job, std::vector<NodeRecord> records);

  // Carries on with a job that ended without success, under the same number.
  Result<> resume(Now now, JobRecord job, std::vector<NodeRecord> records);

  // An operator's stop. A second one also ends `on_failure` and `finally`.
  void stop(Now now, NodeId id);
  void kill(Now now, NodeId id);
  void set_paused(Now now, NodeId id, bool paused);
  void interrupt(Now now, NodeId job, Cause cause);

  void task_started(Now now, TaskKey task, Process process);
  void task_timing_out(Now now, TaskKey task);
  void task_ended(Now now, TaskKey task, const TaskReport& report);
  void file_appeared(Now now, NodeId id);

  // Call when `next_deadline` has come.
  void tick(Now now);
  [[nodiscard]] std::optional<MonoTime> next_deadline() const;

  // Valid until the next input.
  [[nodiscard]] const NodeRecord* find(NodeId id) const;
  [[nodiscard]] std::vector<NodeId> jobs() const;
  [[nodiscard]] bool has_jobs() const;

  // Effects gather until they are taken, so several inputs can share one commit.
  [[nodiscard]] bool has_effects() const;
  [[nodiscard]] bool has_orders() const;
  Effects take_effects();

 private:
  template <typename Change>
  void apply(Now now, NodeId id, Change change);
  template <typename Change>
  void apply(Now now, TaskKey task, Change change);
  void settle();

  std::unique_ptr<Forest> forest_;
};

}  // namespace brood::family
