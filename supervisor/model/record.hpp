// What is stored about jobs, nodes and attempts. The engine can be rebuilt from these alone.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "model/spec.hpp"

namespace brood {

// What a run was submitted with, beside its definition.
struct Submission {
  std::string file;         // Where the job was declared; empty for `run -- CMD`.
  std::string params;       // Packed like an environment.
  std::string environment;  // Packed.
  std::optional<std::uint32_t> umask;
  bool attached = false;        // It belongs to a `brood run`, and is interrupted if that dies.
  bool passes_streams = false;  // Its task uses the caller's own stdin, stdout and stderr.

  static void fields(auto& self, auto&& field) {
    field(1, self.file);
    field(2, self.params);
    field(3, self.environment);
    field(4, self.umask);
    field(5, self.attached);
    field(6, self.passes_streams);
  }
};

struct JobRecord {
  NodeId id{};
  JobSpecPtr spec;
  Submission submission;
};

// Where a run's logs are, within the state folder.
inline std::string log_folder_of(const std::string& job_name, NodeId job) {
  return "logs/" + job_name + "-" + to_string(job);
}

// What a node is to its parent.
enum class Role { job, step, item, on_failure, finally };

constexpr auto enum_names(Role /*tag*/) {
  return name_list("job", "step", "item", "on_failure", "finally");
}

// Where a node is in its life; family/lifecycle.cpp has the transitions.
enum class Phase {
  pending,  // Its parent has not begun it.
  asking_if,
  asking_while,
  listing,   // Running the command of its for_each.
  working,   // An attempt.
  draining,  // The attempt has a verdict, and its offspring are not all gone yet.
  backoff,
  on_failure,
  finally,
  done,
};

constexpr auto enum_names(Phase /*tag*/) {
  return name_list("pending", "asking_if", "asking_while", "listing", "working", "draining",
                   "backoff", "on_failure", "finally", "done");
}

// How urgently a node has been told to stop. It only ever rises.
enum class Halt {
  none,
  stop,   // In order: `on_failure` and `finally` still run.
  abort,  // Those are stopped too.
  kill,   // And there is no grace time.
};

constexpr auto enum_names(Halt /*tag*/) { return name_list("none", "stop", "abort", "kill"); }

// The engine's own notes on one pass through a node's life.
struct Progress {
  Phase phase = Phase::pending;
  bool engaged = false;  // The phase's process, timer or attempt is under way.
  Outcome verdict;       // Meaningful from `draining` on.

  bool attempted = false;
  bool attempt_open = false;
  Now attempt_began;
  Usage attempt_usage;
  bool populated = false;  // The offspring belong to this pass, not to an earlier one.
  std::uint32_t retries_used = 0;
  std::uint32_t quick_failures = 0;
  std::optional<MonoTime> deadline;

  Halt halt = Halt::none;
  Cause halt_cause = Cause::by_operator;
  bool timing_out = false;  // Its keeper is stopping the task.
  std::optional<MonoTime> paused_at;

  std::optional<Cause> interruption;  // On a job: the family is being, or has been, interrupted.
  bool suspended = false;             // Interrupted here; a resume carries on in the same phase.
  bool restarted = false;

  static void fields(auto& self, auto&& field) {
    field(1, self.phase);
    field(2, self.engaged);
    field(3, self.verdict);
    field(4, self.attempted);
    field(5, self.attempt_open);
    field(6, self.attempt_began.mono);
    field(7, self.attempt_began.wall);
    field(8, self.attempt_usage);
    field(9, self.populated);
    field(10, self.retries_used);
    field(11, self.quick_failures);
    field(12, self.deadline);
    field(13, self.halt);
    field(14, self.halt_cause);
    field(15, self.timing_out);
    field(16, self.paused_at);
    field(17, self.interruption);
    field(18, self.suspended);
    field(19, self.restarted);
  }
};

struct NodeRecord {
  NodeId id{};
  NodeId job{};
  std::optional<NodeId> parent;
  Role role = Role::job;
  Kind kind = Kind::task;
  Position position = 0;
  std::string name;
  std::string path;
  bool retired = false;  // Left over from an earlier pass of its parent; kept as history.

  // As users see it; derived from `progress`.
  State state = State::waiting;
  std::optional<Cause> cause;
  std::string reason;

  std::uint32_t attempts = 0;
  std::optional<WallTime> started_at;
  std::optional<WallTime> ended_at;
  Usage usage;  // With all offspring.

  std::optional<std::string> item;
  std::uint64_t planned_steps = 1;
  bool allow_failure = false;
  bool logged = true;
  std::string log_file;  // Set once it has run a process; relative to the state folder by default.
  std::uint32_t launches = 0;
  std::optional<Process> process;
  std::vector<Process> leftovers;
  std::vector<Process> survivors;
  Progress progress;

  // The members that no query searches by, which the store keeps in one column.
  static void fields(auto& self, auto&& field) {
    field(1, self.usage);
    field(2, self.item);
    field(3, self.planned_steps);
    field(4, self.allow_failure);
    field(5, self.logged);
    field(6, self.log_file);
    field(7, self.launches);
    field(8, self.process);
    field(9, self.leftovers);
    field(10, self.survivors);
    field(11, self.progress);
  }
};

struct AttemptRecord {
  NodeId node{};
  std::uint32_t number = 0;
  WallTime started_at;
  WallTime ended_at;
  Outcome outcome;
  Usage usage;
};

struct Event {
  enum class Kind { submitted, started, retrying, stopping, paused, resumed, ended };
  std::uint64_t sequence = 0;  // Given by the store.
  WallTime time;
  Kind kind = Kind::submitted;
  NodeId job{};
  NodeId node{};
  std::string path;
  State state = State::waiting;
  std::optional<Cause> cause;
  std::string reason;
};

constexpr auto enum_names(Event::Kind /*tag*/) {
  return name_list("submitted", "started", "retrying", "stopping", "paused", "resumed", "ended");
}

// Everything that one or more inputs changed. It is stored whole or not at all.
struct Changes {
  std::vector<JobRecord> jobs;
  std::vector<NodeRecord> nodes;
  std::vector<AttemptRecord> attempts;
  std::vector<Event> events;

  [[nodiscard]] bool empty() const {
    return jobs.empty() && nodes.empty() && attempts.empty() && events.empty();
  }
};

}  // namespace brood
