// A seeded stand-in for everything around the engine: tasks that end in every way, files, the
// clock, and an operator who stops, pauses, interrupts and resumes.
#pragma once

#include <map>
#include <memory>
#include <set>

#include "family/engine.hpp"
#include "simulation/auditor.hpp"
#include "simulation/callers.hpp"
#include "simulation/dice.hpp"

namespace brood::test {

class World {
 public:
  // With `crashes`, the engine is thrown away after every input and rebuilt from what it stored.
  World(std::uint64_t seed, bool crashes) : dice_(seed), crashes_(crashes) {}

  // Each throws if a rule is broken.

  // One random job to its end, and perhaps again after a resume.
  void run_job();

  // The same, with locks, events and handlers, and tasks that make calls.
  void run_tasking_job();

  // Random services and jobs that need each other, through reloads and reboots to a shutdown.
  void run_services();

  [[nodiscard]] const Auditor& auditor() const { return auditor_; }
  [[nodiscard]] const Callers& callers() const { return callers_; }
  [[nodiscard]] std::string definitions() const;

 private:
  struct Task {
    Launch launch;
    bool is_service = false;
    bool started = false;
    bool told_to_stop = false;
    bool paused = false;
    std::optional<Reading> reading{};
  };

  void submit(const JobSpecPtr& spec);
  void run_until_end();
  bool give_input();
  void act_as_task(TaskKey key);
  TaskReport own_ending(const Launch& launch);
  void meddle();
  void operate();
  void reboot();
  void check_wanted_services_run() const;
  void check_no_slot_is_idle() const;
  void take_effects();
  void store_traffic(const Traffic& traffic);
  [[nodiscard]] Traffic traffic(bool of_live_jobs) const;
  bool unblock();
  [[nodiscard]] std::string describe_live_nodes() const;
  std::vector<family::StartTask> rebuild_engine();
  void crash();
  [[nodiscard]] std::vector<NodeRecord> records(NodeId job) const;

  Dice dice_;
  bool crashes_;
  Now now_;
  std::unique_ptr<family::Engine> engine_;
  std::optional<Catalog> catalog_;
  std::map<NodeId, JobRecord> jobs_;
  std::map<std::string, ServiceRecord> services_;
  std::map<std::string, QueueRecord> queues_;
  std::map<std::string, ScheduleRecord> schedules_;
  Auditor auditor_;
  Callers callers_{dice_};
  bool has_callers_ = false;
  std::map<Name, std::string> names_;
  std::map<std::pair<Name, std::uint64_t>, std::string> posts_;
  std::map<CallId, std::string> calls_;
  std::map<TaskKey, Task> tasks_;
  std::set<TaskKey> unreleased_;
  std::set<NodeId> watched_;
  std::size_t meddling_ = 0;
  bool shutting_down_ = false;
};

}  // namespace brood::test
