// What is stored about runs and services, and what they start from.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/shared_text.hpp"
#include "model/outcome.hpp"
#include "model/spec.hpp"

namespace brood {

// What a caller asks for on the command line, in place of what the job says.
struct Preferences {
  std::string queue;
  std::string charge;
  Demand demand;
  bool queue_is_given = false;  // An operator has moved it there.

  static void fields(auto& self, auto&& field) {
    field(1, self.queue);
    field(2, self.charge);
    field(3, self.demand);
    field(4, self.queue_is_given);
  }
};

// What a run was submitted with, beside its definition.
struct Submission {
  std::string file;        // Where the job was declared; empty for `run -- CMD`.
  std::string params;      // Packed like an environment.
  SharedText environment;  // Packed.
  std::optional<std::uint32_t> umask;
  bool attached = false;          // It belongs to a `brood run`, and is interrupted if that dies.
  bool passes_streams = false;    // Its task uses the caller's own stdin, stdout and stderr.
  std::optional<Process> owner;   // That `brood run`.
  std::optional<NodeId> sponsor;  // It was started only because that run needs it.

  Account submitter;
  bool shared = false;  // Under --system: it runs as its submitter, and within that user's rights.
  bool brings_definition = false;  // As opposed to naming a job that the supervisor has loaded.
  Preferences preferences;
  std::optional<WallTime> not_before;
  std::optional<int> nice;
  std::string labels;  // A JSON object that means something only to plugins.

  // The same, for a run that belongs to no one and was asked for in its own right.
  [[nodiscard]] Submission on_its_own() const {
    Submission copy = *this;
    copy.attached = copy.passes_streams = false;
    copy.owner.reset();
    copy.sponsor.reset();
    copy.not_before.reset();
    return copy;
  }

  // Of the events and locks that all of a user's jobs share.
  [[nodiscard]] UserId owner_of_names() const { return shared ? submitter.uid : 0; }

  // It comes from a user whom the supervisor has no reason to trust.
  [[nodiscard]] bool is_guest() const { return shared && submitter.uid != 0; }

  static void fields(auto& self, auto&& field) {
    field(1, self.file);
    field(2, self.params);
    field(3, self.environment);
    field(4, self.umask);
    field(5, self.attached);
    field(6, self.passes_streams);
    field(7, self.owner);
    field(8, self.sponsor);
    field(9, self.submitter);
    field(10, self.shared);
    field(11, self.brings_definition);
    field(12, self.preferences);
    field(13, self.not_before);
    field(14, self.nice);
    field(15, self.labels);
  }
};

struct JobRecord {
  NodeId id{};
  JobSpecPtr spec;
  Submission submission;
};

// What a `brood up` has in its file.
struct Catalog {
  std::vector<JobSpecPtr> specs;
  Submission submission;  // What their runs start from.
  std::vector<QueueRules> queues{};
  std::vector<UserRules> users{};
  std::vector<PluginUse> plugins{};
};

enum class Wish { none, started, stopped };

constexpr auto enum_names(Wish /*tag*/) { return name_list("none", "started", "stopped"); }

// What is remembered about a service from one run, and one supervisor, to the next.
struct ServiceRecord {
  std::string name;
  bool declared = false;  // By `brood up`, as opposed to brought along by a run.
  std::uint64_t fingerprint = 0;
  std::optional<std::uint32_t> declared_replicas;
  Wish wish = Wish::none;  // An operator's.
  std::optional<std::uint32_t> scale;
  std::vector<Position> stopped_replicas;  // By an operator.
  std::optional<Outcome> ending;           // Its last run ended by itself, for good.

  static void fields(auto& self, auto&& field) {
    field(1, self.name);
    field(2, self.declared);
    field(3, self.fingerprint);
    field(4, self.declared_replicas);
    field(5, self.wish);
    field(6, self.scale);
    field(7, self.ending);
    field(8, self.stopped_replicas);
  }
};

inline std::string temp_folder_of(NodeId job, NodeId node) {
  return "tmp/" + to_string(job) + "-" + to_string(node);
}

// Where a run's logs are, within the state folder.
inline std::string log_folder_of(const std::string& job_name, NodeId job) {
  return "logs/" + job_name + "-" + to_string(job);
}

}  // namespace brood
