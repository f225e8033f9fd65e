// Who is who among the roots: what is declared, which services there are, and who needs whom.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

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

struct Roster {
  // Declared by `brood up`. Without it, only what a run needs is started, and nothing resumes.
  std::optional<Catalog> catalog;
  std::map<std::string, JobSpecPtr> declared_jobs;

  // Until a new supervisor has heard from its keepers, what is on record may no longer be so.
  bool is_open = false;
  bool is_closing = false;

  std::map<std::string, Service> services;
  std::map<std::string, std::set<NodeId>> users;      // The live roots that need each name.
  std::map<std::string, std::set<NodeId>> live_runs;  // Of each job.

  std::set<std::string> awake;
  std::set<std::string> touched;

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
