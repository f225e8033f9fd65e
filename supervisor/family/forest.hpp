// The engine's memory: all live families, their timers, and the effects gathered so far.
// It holds no rules.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "family/effects.hpp"
#include "family/exchange.hpp"
#include "family/roster.hpp"

namespace brood::family {

class Forest {
 public:
  explicit Forest(NodeId next_id) : next_id_(next_id) {}

  [[nodiscard]] Now now() const { return now_; }
  void set_time(Now now) { now_ = now; }

  [[nodiscard]] Node* find(NodeId id);
  [[nodiscard]] std::vector<NodeId> jobs() const;
  [[nodiscard]] std::size_t job_count() const { return families_.size(); }

  Roster& roster() { return roster_; }
  Exchange& exchange() { return exchange_; }

  // New nodes.
  NodeId take_id();
  Node& add_job(JobSpecPtr spec, Submission submission, const Node* guardian = nullptr);
  Node& add_offspring(Node& parent, Role role, Position position, std::string name,
                      std::optional<std::string> item = {});
  Node& add_spawned(Node& parent, std::string name, Spawning spawning);

  // Stored nodes. A parent comes before its offspring.
  Node& put_job(JobRecord job, NodeRecord record);
  Node& put_offspring(Node& parent, NodeRecord record);

  // Takes an ended node out of its family; the caller drops its parent's link to it.
  void retire(Node& node);

  // The node's record has changed and must be stored.
  void touch(Node& node);
  void reweigh(Node& node);  // The same, where its size may have changed.

  // The node may be able to move on.
  void wake(Node& node);
  Node* take_awake();

  // A paused node keeps its deadline, but the timer does not run.
  void set_deadline(Node& node, std::optional<MonoTime> deadline);
  void set_paused(Node& node, bool paused);
  [[nodiscard]] std::optional<MonoTime> next_deadline() const;
  void rearm(Node& node);  // After a change to its expiry.
  Node* take_due();

  template <typename AnOrder>
  void order(AnOrder order) {
    effects_.orders.emplace_back(std::move(order));
    has_urgent_orders_ = true;
  }
  // One that can wait for the next commit.
  void order_at_leisure(Order order) { effects_.orders.push_back(std::move(order)); }
  void record(AttemptRecord attempt) { effects_.changes.attempts.push_back(std::move(attempt)); }
  void record(JobRecord job) { effects_.changes.jobs.push_back(std::move(job)); }
  void journal(Node& node, Event::Kind kind, std::string reason = {});

  [[nodiscard]] std::span<const Order> orders() const { return effects_.orders; }
  std::vector<Event>& events() { return effects_.changes.events; }

  // The family is forgotten when its last effects are taken. One that has not ended stays stored.
  void end_job(Node& root);
  void forget(const Node& node) { to_forget_.push_back(node.id); }

  [[nodiscard]] bool has_effects() const {
    return !touched_.empty() || !roster_.touched.empty() || !roster_.touched_queues.empty() ||
           !roster_.touched_schedules.empty() || !effects_.changes.events.empty() ||
           !to_forget_.empty() || exchange_.has_changes() || !effects_.orders.empty();
  }
  [[nodiscard]] bool has_orders() const { return has_urgent_orders_; }
  Effects take_effects();

  std::set<NodeId> to_show;                                         // Their calls have changed.
  std::deque<std::pair<NodeId, std::string>> changes_of_offspring;  // Each with the parent.

 private:
  Node& adopt(Node& parent, NodeRecord record);
  Node& put(NodeRecord record, Family& family, const Spec& spec);
  void take_roster_changes();
  void erase(Node& node);

  Now now_;
  NodeId next_id_;
  std::unordered_map<NodeId, Node> nodes_;
  std::map<NodeId, Family> families_;
  std::set<std::pair<MonoTime, NodeId>> timers_;
  std::deque<NodeId> awake_;
  std::vector<Node*> touched_;
  std::vector<NodeId> to_forget_;
  Effects effects_;
  bool has_urgent_orders_ = false;
  Roster roster_;
  Exchange exchange_;
};

// The spec that an offspring of `parent` follows, or null if it has no such place.
const Spec* spec_of(const Spec& parent, Role role, Position position);

// The same for a spawned one, of which the job's spec has only the model.
std::unique_ptr<const Spec> spec_of(const Spec& job, const Spawning& spawning);

}  // namespace brood::family
