// Checks the family rules against what the engine stores and orders. It knows nothing of the
// engine's own notes, and throws at the first breach.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "family/effects.hpp"

namespace brood::test {

class Auditor {
 public:
  void on_changes(const Changes& changes);
  void on_start(TaskKey task);
  void on_end(TaskKey task, const TaskReport& report);

  // From now on cleanup may have been cut short.
  void note_forced_stop() { forced_ = true; }

  void note_slots(std::uint32_t slots) { slots_ = slots; }
  void note_shutdown() { shutting_down_ = true; }

  // Every job has ended, and so must everything else.
  void check_all_is_over() const;

  [[nodiscard]] const std::map<NodeId, NodeRecord>& nodes() const { return nodes_; }
  [[nodiscard]] const std::vector<std::string>& journal() const { return journal_; }

 private:
  // A node as the events tell it.
  struct Story {
    bool working = false;
    bool satisfied = false;
    bool attempted = false;
    bool ready = false;
    std::set<NodeId> finallies;
    std::vector<NodeId> offspring;
    std::uint32_t attempts_closed = 0;
  };

  [[nodiscard]] const Spec& spec_of(const NodeRecord& node) const;
  [[nodiscard]] const NodeRecord& step_of(NodeId block, Position position) const;
  void check_may_begin(const NodeRecord& node);
  void check_root_needs(const NodeRecord& root) const;
  void on_stopping(const NodeRecord& node, const Event& event);
  void on_started(const NodeRecord& node);
  void on_ended(const NodeRecord& node, const Event& event);

  std::map<NodeId, JobSpecPtr> jobs_;
  std::map<NodeId, NodeRecord> nodes_;
  std::map<NodeId, Story> stories_;
  std::set<TaskKey> started_;
  std::set<NodeId> with_task_;
  std::map<NodeId, Duration> cpu_;
  std::map<std::string, NodeId> live_services_;
  std::set<NodeId> live_roots_;
  std::set<std::string> succeeded_jobs_;
  bool shutting_down_ = false;
  bool forced_ = false;
  std::uint32_t slots_ = unlimited;
  std::vector<std::string> journal_;
};

}  // namespace brood::test
