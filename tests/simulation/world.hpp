// A seeded stand-in for everything around the engine: tasks that end in every way, files, the
// clock, and an operator who stops, pauses, interrupts and resumes.
#pragma once

#include <map>
#include <memory>
#include <set>

#include "family/engine.hpp"
#include "simulation/auditor.hpp"
#include "simulation/dice.hpp"

namespace brood::test {

class World {
 public:
  // With `crashes`, the engine is thrown away after every input and rebuilt from what it stored.
  World(std::uint64_t seed, bool crashes) : dice_(seed), crashes_(crashes) {}

  // Runs one random job to its end, and perhaps resumes it. Throws if a rule is broken.
  void run();

  [[nodiscard]] const Auditor& auditor() const { return auditor_; }
  [[nodiscard]] const std::string& definition() const { return job_.spec->definition; }

 private:
  struct Task {
    Launch launch;
    bool told_to_stop = false;
    bool paused = false;
  };

  void run_until_end();
  void give_input();
  void end_task(TaskKey key);
  TaskReport own_ending(const Launch& launch);
  void meddle();
  void take_effects();
  void crash();
  [[nodiscard]] std::vector<NodeRecord> records() const;

  Dice dice_;
  bool crashes_;
  Now now_;
  std::unique_ptr<family::Engine> engine_;
  JobRecord job_;
  Auditor auditor_;
  std::map<TaskKey, Task> tasks_;
  std::set<TaskKey> unreleased_;
  std::set<NodeId> watched_;
  std::size_t meddling_ = 0;
  bool ended_ = false;
};

}  // namespace brood::test
