// A live node: its record, and the links and counts that can be rebuilt from records.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "family/schedule.hpp"
#include "model/record.hpp"

namespace brood::family {

struct Node;

struct Family {
  JobRecord job;
  Node* root = nullptr;
  std::size_t footprint = 0;
  bool shelved = false;
  bool asked_plugins = false;
  std::optional<Priority> filed_at;  // While it is in its queue's order.
};

// What running tasks were last seen to use. It is not stored: they can be measured again.
struct Gauge {
  Consumption own;    // Of the node's task, and in the node's TMPDIR.
  Consumption total;  // With all below it.
  std::vector<Resource> enforced;
};

struct Node : NodeRecord {
  const Spec* spec = nullptr;
  std::unique_ptr<const Spec> own_spec;  // If it was spawned.
  Family* family = nullptr;
  Node* above = nullptr;

  std::vector<Node*> steps;  // Or the items of a for_each.
  Node* on_failure = nullptr;
  Node* finally = nullptr;
  Node* on_restart = nullptr;
  std::vector<Node*> dynamic;          // Spawned offspring and handlers, oldest first.
  std::unique_ptr<Schedule> schedule;  // While the steps are being worked through.

  std::size_t begun_offspring = 0;      // Begun and not done.
  std::size_t suspended_offspring = 0;  // Of those.

  // A service with a `parent` is a family of its own, so that each can be redefined alone.
  Node* guardian = nullptr;
  std::vector<Node*> wards;

  std::unique_ptr<Gauge> gauge;
  std::size_t footprint = 0;
  std::optional<MonoTime> timer;  // Its entry among the timers.
  bool awake = false;
  bool touched = false;

  [[nodiscard]] bool is_pending() const { return progress.phase == Phase::pending; }
  [[nodiscard]] bool is_done() const { return progress.phase == Phase::done; }
  [[nodiscard]] bool has_begun() const { return !is_pending() && !is_done(); }
  [[nodiscard]] bool is_halted() const { return progress.halt != Halt::none; }
  [[nodiscard]] bool is_over_limit() const {
    return is_halted() && progress.halt_cause == Cause::limit;
  }
  [[nodiscard]] bool is_queued() const {
    return !progress.screening &&
           (progress.turn == Turn::deferred || progress.turn == Turn::queued);
  }
  [[nodiscard]] Node* superior() const { return above != nullptr ? above : guardian; }
  [[nodiscard]] bool is_cleanup() const {
    return role == Role::on_failure || role == Role::finally;
  }
  [[nodiscard]] bool has_steps() const { return kind == Kind::block || kind == Kind::for_each; }
  [[nodiscard]] bool is_interrupted() const {
    return family->root->progress.interruption.has_value();
  }

  [[nodiscard]] bool is_paused_by_operator() const {
    return progress.paused_at && !progress.only_yielding;
  }
  [[nodiscard]] bool is_within(const Node& other) const {
    return this == &other || (above != nullptr && above->is_within(other));
  }

  // It may settle what has already happened, but must start nothing.
  [[nodiscard]] bool is_held() const { return progress.paused_at || is_interrupted(); }

  [[nodiscard]] bool is_being_stopped() const {
    return is_halted() || is_interrupted() || progress.timing_out || progress.imposed;
  }

  [[nodiscard]] bool in_command_phase() const {
    return progress.phase == Phase::asking_if || progress.phase == Phase::asking_while ||
           progress.phase == Phase::listing;
  }
  [[nodiscard]] bool has_task() const {
    return progress.engaged &&
           (in_command_phase() || (progress.phase == Phase::working && kind == Kind::task));
  }
  [[nodiscard]] bool watches_file() const {
    return progress.engaged && progress.phase == Phase::working && !spec->wait.file.empty();
  }
  // When its `elapsed` limit runs out.
  [[nodiscard]] std::optional<MonoTime> expiry() const {
    const auto limit = limits[Resource::elapsed];
    if (!limit || !progress.clock_started) return std::nullopt;
    return *progress.clock_started + duration_of(*limit) -
           duration_of(progress.spent[Resource::elapsed]);
  }
  [[nodiscard]] TaskKey task() const { return {id, launches}; }

  template <typename Visit>
  void for_each_offspring(Visit visit) const {
    for (Node* step : steps) visit(*step);
    for (Node* offspring : dynamic) visit(*offspring);
    if (on_failure != nullptr) visit(*on_failure);
    if (finally != nullptr) visit(*finally);
    if (on_restart != nullptr) visit(*on_restart);
  }
};

// What could not be killed, of the nodes below this one.
inline void collect_survivors(const Node& node, std::vector<Process>& survivors) {
  node.for_each_offspring([&](const Node& offspring) {
    survivors.insert(survivors.end(), offspring.survivors.begin(), offspring.survivors.end());
    collect_survivors(offspring, survivors);
  });
}

// Those at or below `node` that have a process, in its own family.
template <typename Visit>
void for_each_task(const Node& node, const Visit& visit) {
  if (node.has_task()) visit(node);
  node.for_each_offspring([&](const Node& offspring) { for_each_task(offspring, visit); });
}

}  // namespace brood::family
