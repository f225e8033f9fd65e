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
};

struct Node : NodeRecord {
  const Spec* spec = nullptr;
  Family* family = nullptr;
  Node* above = nullptr;

  std::vector<Node*> steps;  // Or the items of a for_each.
  Node* on_failure = nullptr;
  Node* finally = nullptr;
  std::unique_ptr<Schedule> schedule;  // While the steps are being worked through.

  std::size_t begun_offspring = 0;      // Begun and not done.
  std::size_t suspended_offspring = 0;  // Of those.

  bool awake = false;
  bool touched = false;

  [[nodiscard]] bool is_pending() const { return progress.phase == Phase::pending; }
  [[nodiscard]] bool is_done() const { return progress.phase == Phase::done; }
  [[nodiscard]] bool has_begun() const { return !is_pending() && !is_done(); }
  [[nodiscard]] bool is_halted() const { return progress.halt != Halt::none; }
  [[nodiscard]] bool has_steps() const { return kind == Kind::block || kind == Kind::for_each; }
  [[nodiscard]] bool is_interrupted() const {
    return family->root->progress.interruption.has_value();
  }

  // It may settle what has already happened, but must start nothing.
  [[nodiscard]] bool is_held() const { return progress.paused_at || is_interrupted(); }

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
  [[nodiscard]] TaskKey task() const { return {id, launches}; }

  template <typename Visit>
  void for_each_offspring(Visit visit) const {
    for (Node* step : steps) visit(*step);
    if (on_failure != nullptr) visit(*on_failure);
    if (finally != nullptr) visit(*finally);
  }
};

}  // namespace brood::family
