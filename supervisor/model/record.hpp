// What is stored about nodes and attempts. With their jobs, the engine can be rebuilt from these.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/call.hpp"
#include "model/submission.hpp"
#include "model/tasking.hpp"

namespace brood {

// Where a node is in its life; family/lifecycle.cpp has the transitions.
enum class Phase {
  pending,  // Its parent has not begun it.
  gated,    // It has yet to get through its queue, or to get its locks.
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
  return name_list("pending", "gated", "asking_if", "asking_while", "listing", "working",
                   "draining", "backoff", "on_failure", "finally", "done");
}

// How urgently a node has been told to stop. It only ever rises.
enum class Halt {
  none,
  stop,   // In order: `on_failure` and `finally` still run.
  abort,  // Those are stopped too.
  kill,   // And there is no grace time.
};

constexpr auto enum_names(Halt /*tag*/) { return name_list("none", "stop", "abort", "kill"); }

// The run of a job that another needs.
struct NeededRun {
  std::string name;
  NodeId run{};
  std::optional<Outcome> outcome;

  static void fields(auto& self, auto&& field) {
    field(1, self.name);
    field(2, self.run);
    field(3, self.outcome);
  }
};

// An attempt of a service that ended before it was ready.
struct FailedStart {
  MonoTime at;
  Duration patience{};  // A job that had waited this long by then gives up.
  std::string reason;

  friend bool operator==(const FailedStart&, const FailedStart&) = default;

  static void fields(auto& self, auto&& field) {
    field(1, self.at);
    field(2, self.patience);
    field(3, self.reason);
  }
};

// What a job was given when it was admitted.
struct Grant {
  std::string queue;
  std::string charge;
  Demand demand;  // The priority is that of nodes which name none.
  Priority highest = highest_priority;
  bool restricted = false;

  static void fields(auto& self, auto&& field) {
    field(1, self.queue);
    field(2, self.charge);
    field(3, self.demand);
    field(4, self.highest);
    field(5, self.restricted);
  }
};

// Where a job stands with its queue.
enum class Turn { none, deferred, wanted, queued, taken };

constexpr auto enum_names(Turn /*tag*/) {
  return name_list("none", "deferred", "wanted", "queued", "taken");
}

// What has been set on a live node, in place of what its spec says.
struct Adjustment {
  Tuning tuning{};
  Limits limits{};

  static void fields(auto& self, auto&& field) {
    field(1, self.tuning);
    field(2, self.limits);
  }
};

// The engine's own notes on one pass through a node's life.
struct Progress {
  Phase phase = Phase::pending;
  bool engaged = false;  // The phase's process, timer or attempt is under way.
  Outcome verdict;       // Meaningful from `draining` on.

  bool attempted = false;
  bool attempt_open = false;
  Now attempt_began;
  Usage attempt_usage;
  Usage attempt_own_usage;
  bool populated = false;  // The offspring belong to this pass, not to an earlier one.
  std::uint32_t retries_used = 0;
  std::uint32_t quick_failures = 0;
  std::optional<MonoTime> deadline;

  Halt halt = Halt::none;
  Cause halt_cause = Cause::by_operator;
  bool timing_out = false;  // Its keeper is stopping the task.
  std::optional<MonoTime> paused_at;

  // On a job: the family is being interrupted. On any node that is suspended: why it was.
  std::optional<Cause> interruption;
  bool suspended = false;  // Interrupted here; a resume carries on in the same phase.
  bool restarted = false;
  bool thawing = false;  // Resumed, but its offspring not yet.

  std::string halt_reason;
  std::optional<Outcome> imposed;  // Its task is being stopped, and the attempt will end so.
  bool bouncing = false;           // An operator wants a new attempt after this one.

  std::optional<MonoTime> awaiting_since;  // It does nothing until its needs are met.
  std::string awaited;
  bool awaits_operator = false;
  std::vector<NeededRun> needed_runs;
  std::optional<std::string> screening;  // It waits for plugins' verdicts, for this reason.
  Turn turn = Turn::none;
  bool pinned =
      false;  // An operator has paused something of this job, so its user may not thaw it.
  bool forced = false;  // An operator has let it pass its queue.

  Consumption spent;  // By its tasks that have ended, and on its clock up to `clock_started`.
  std::optional<MonoTime> clock_started;
  bool overdrawn = false;  // Its task is being killed for using more while it should be stopping.

  bool unconfirmed = false;
  bool wants_locks = false;
  bool lingers = false;            // Its task has ended, and it waits for what that has spawned.
  bool finishes_handlers = false;  // It has come to its end, but events are still dealt with.

  std::vector<Occurrence> occurrences;
  std::vector<HandlerSetting> handler_settings;
  bool drops_events = false;
  NodeId first_handler{};          // The one that is at work.
  bool yields_to_handler = false;  // A handler with `pause` has begun.
  bool only_yielding = false;      // It is paused for a handler, and not by an operator.

  NodeId partner{};  // The task that last gave it control.
  bool has_control = false;

  // A service.
  bool ready = false;
  bool was_ready = false;  // At some time in this attempt.
  std::optional<FailedStart> failed_start;
  std::vector<MonoTime> recent_restarts;
  std::uint32_t replicas = 0;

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
    field(20, self.thawing);
    field(21, self.halt_reason);
    field(22, self.imposed);
    field(23, self.bouncing);
    field(24, self.awaiting_since);
    field(25, self.awaited);
    field(26, self.awaits_operator);
    field(27, self.needed_runs);
    field(28, self.ready);
    field(29, self.was_ready);
    field(30, self.failed_start);
    field(31, self.recent_restarts);
    field(32, self.replicas);
    field(33, self.turn);
    field(34, self.forced);
    field(35, self.spent);
    field(36, self.clock_started);
    field(37, self.overdrawn);
    field(38, self.pinned);
    field(39, self.attempt_own_usage);
    field(40, self.screening);
    field(41, self.unconfirmed);
    field(42, self.wants_locks);
    field(43, self.lingers);
    field(44, self.finishes_handlers);
    field(45, self.occurrences);
    field(46, self.handler_settings);
    field(47, self.drops_events);
    field(48, self.first_handler);
    field(49, self.yields_to_handler);
    field(50, self.only_yielding);
    field(51, self.partner);
    field(52, self.has_control);
  }
};

struct NodeRecord {
  NodeId id{};
  NodeId job{};
  std::optional<NodeId> parent;  // Of another job, for a service with a `parent`.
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
  bool is_service = false;                    // Or a replica of one.
  ResumeRule resume = ResumeRule::automatic;  // Once interrupted: the strictest at or below it.
  std::string notice;                         // The last STATUS= of its task.
  std::uint64_t unlogged_bytes = 0;           // Of the running task; then it goes into `usage`.

  std::optional<Grant> grant;  // On a job.
  Adjustment adjustment;
  Limits limits;  // In force, as is `tuning`.
  Tuning tuning;
  std::optional<Persona> persona;  // Unset: it runs as the supervisor does.
  std::string charge;
  std::vector<std::string> unapplied;  // Settings that its task could not be given, each with why.
  std::string core_file;
  std::vector<PluginValue> plugin_values;

  std::optional<Spawning> spawning;
  std::optional<std::string> event_value;  // What a handler was run for.
  std::vector<Attribute> attributes;
  bool is_private = false;
  std::string waits;  // What its oldest call waits for, in words.
  std::optional<Question> question;
  std::vector<std::string> answers;  // They have come before their questions.

  std::string host;
  std::optional<WallTime> sent_at;  // When its last process was ordered there.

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
    field(12, self.is_service);
    field(13, self.resume);
    field(14, self.notice);
    field(15, self.unlogged_bytes);
    field(16, self.grant);
    field(17, self.adjustment);
    field(18, self.limits);
    field(19, self.tuning);
    field(20, self.persona);
    field(21, self.charge);
    field(22, self.unapplied);
    field(23, self.core_file);
    field(24, self.plugin_values);
    field(25, self.spawning);
    field(26, self.event_value);
    field(27, self.attributes);
    field(28, self.is_private);
    field(29, self.waits);
    field(30, self.question);
    field(31, self.answers);
    field(32, self.host);
    field(33, self.sent_at);
  }
};

// False where it simply runs as the supervisor does.
inline bool runs_as(const NodeRecord& node, const Account& account) {
  if (!node.persona) return false;
  const std::string& user = node.persona->user;
  if (user.empty()) return node.persona->submitter.uid == account.uid;
  return user == account.name || user == std::to_string(account.uid);
}

// What a command that waited for this ended node exits with.
inline int exit_status_of(const NodeRecord& node) {
  return node.progress.phase == Phase::done ? node.progress.verdict.status : exit_status::failure;
}

// For a call that waits for this ended node.
inline Awaited awaited_end_of(const NodeRecord& node) {
  return {node.id, exit_status_of(node),
          node.path + " " + describe_state(node.state, node.cause) + ": " + node.reason};
}

struct AttemptRecord {
  NodeId node{};
  std::uint32_t number = 0;
  WallTime started_at;
  WallTime ended_at;
  Outcome outcome;
  Usage usage;
  Usage own_usage{};  // Without its offspring.
};

}  // namespace brood
