// Who is who among the roots: what is declared, which services there are, and who needs whom.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "family/effects.hpp"
#include "family/node.hpp"

namespace brood::family {

// How a service or job looks to something that needs it.
struct Standing {
  enum class Kind { met, coming, held, gone };  // `held` takes an operator to change.
  Kind kind = Kind::coming;
  std::string reason{};  // Completes "db, which ...".
  std::optional<FailedStart> failed_start{};

  friend bool operator==(const Standing&, const Standing&) = default;
};

struct Service : ServiceRecord {
  JobSpecPtr spec;        // What its next run will follow. Null while only the record is known.
  Submission submission;  // And what it will be submitted with.
  Node* run = nullptr;
  std::set<std::string> children;
  std::optional<Standing> told;  // What those that need it last saw.
  bool was_up = false;           // And its children.
};

// A unit of systemd, as last heard of.
struct Unit {
  bool is_active = false;
  bool is_starting = false;
  std::optional<MonoTime> started_at;  // When the last start came to an end,
  std::string failure;                 // and why it failed.
};

struct Queue : QueueRecord {
  using Place = std::pair<int, NodeId>;  // The priority, negated, and then the age.

  std::map<Amount, std::set<Place>> waiting;  // By their memory estimates.
  std::size_t running = 0;
  std::size_t members = 0;  // With those that wait for their time or their needs.
};

// The same name in another file, or from another user, is another job.
struct JobKey {
  std::string name;
  std::string file;
  UserId submitter = 0;

  friend auto operator<=>(const JobKey&, const JobKey&) = default;
};

inline JobKey key_of(const std::string& name, const Submission& submission) {
  return {name, submission.file, submission.submitter.uid};
}

struct Roster {
  // Declared by `brood up`. Without it, only what a run needs is started, and nothing resumes.
  std::optional<Catalog> catalog;
  std::map<std::string, JobSpecPtr> declared_jobs;

  // Until a new supervisor has heard from its keepers, what is on record may no longer be so.
  bool is_open = false;
  bool is_closing = false;

  std::map<std::string, Service> services;
  std::map<std::string, std::set<NodeId>> users;  // The live roots that need each name.
  std::map<JobKey, std::set<NodeId>> live_runs;

  std::set<std::string> awake;
  std::set<std::string> touched;

  std::map<std::string, Queue> queues;
  std::set<std::string> awake_queues;
  std::set<std::string> touched_queues;
  std::set<std::pair<WallTime, NodeId>> deferred;
  std::optional<Amount> free_memory;
  std::set<NodeId> estimated;  // Running jobs that have a memory estimate.

  std::map<std::string, ScheduleRecord> schedules;
  std::set<std::pair<WallTime, std::string>> due_by_wall;
  std::set<std::pair<MonoTime, std::string>> due_by_interval;
  std::set<std::string> awake_schedules;
  std::set<std::string> touched_schedules;

  std::map<UserId, Tenancy> tenancies;
  std::map<std::string, Unit> units;  // By their names among `needs`.

  Service* find(const std::string& name) {
    const auto found = services.find(name);
    return found != services.end() ? &found->second : nullptr;
  }

  [[nodiscard]] const std::set<NodeId>& users_of(const std::string& name) const {
    static const std::set<NodeId> none;
    const auto found = users.find(name);
    return found != users.end() ? found->second : none;
  }
};

}  // namespace brood::family
