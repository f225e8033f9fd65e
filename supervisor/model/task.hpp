// What a keeper is asked to run, and what it reports back. The tags are part of its protocol.
#pragma once

#include <csignal>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/shared_text.hpp"
#include "base/time.hpp"
#include "model/environment.hpp"
#include "model/host.hpp"
#include "model/ids.hpp"
#include "model/limits.hpp"
#include "model/outcome.hpp"
#include "model/tuning.hpp"

namespace brood {

struct Command {
  std::vector<std::string> argv;
  // Written for the shell but simple enough to skip it. As there, a script needs no #! line.
  bool replaces_shell = false;

  static void fields(auto& self, auto&& field) {
    field(1, self.argv);
    field(2, self.replaces_shell);
  }
};

struct Input {
  enum class Kind { nothing, file, text };
  Kind kind = Kind::nothing;
  std::string value;

  static void fields(auto& self, auto&& field) {
    field(1, self.kind);
    field(2, self.value);
  }
};

constexpr auto enum_names(Input::Kind /*tag*/) { return name_list("nothing", "file", "text"); }

struct StopRule {
  int signal = SIGTERM;
  Duration grace = std::chrono::seconds(10);
  std::optional<Command> run;

  static void fields(auto& self, auto&& field) {
    field(1, self.signal);
    field(2, self.grace);
    field(3, self.run);
  }
};

struct LogRule {
  std::uint64_t max_size = std::uint64_t{50} << 20U;
  std::uint32_t keep = 5;
  std::string file;
  bool shared = false;  // Named by the user, so other tasks may write to it too.

  static void fields(auto& self, auto&& field) {
    field(1, self.max_size);
    field(2, self.keep);
    field(3, self.file);
    field(4, self.shared);
  }
};

// The critical-block rule: what a node does with offspring that are alive when it reaches its end.
enum class OffspringRule { wait, stop, fail };

constexpr auto enum_names(OffspringRule /*tag*/) { return name_list("wait", "stop", "fail"); }

// A node at or above a task that gets a cgroup, if there are any.
struct Enclosure {
  NodeId node{};
  Limits limits{};

  friend bool operator==(const Enclosure&, const Enclosure&) = default;

  static void fields(auto& self, auto&& field) {
    field(1, self.node);
    field(2, self.limits);
  }
};

// What may be changed while a task runs.
struct Terms {
  Tuning tuning;
  Limits allowance;                   // What it may use if it is the only task under its limits.
  std::vector<Enclosure> enclosures;  // From its job down.
  Priority job_priority = default_priority;

  static void fields(auto& self, auto&& field) {
    field(1, self.tuning);
    field(2, self.allowance);
    field(3, self.enclosures);
    field(4, self.job_priority);
  }
};

struct Launch {
  NodeId node{};
  std::uint32_t attempt = 0;
  std::string path;
  Command command;
  std::string dir;
  SharedText base_environment;  // Packed.
  std::vector<EnvRule> environment;
  Input input;
  std::optional<std::uint32_t> umask;
  std::optional<Duration> timeout;
  StopRule stop;
  LogRule log;
  bool waits_for_offspring = false;
  bool captures_stdout = false;  // Into the report instead of the log.
  bool syncs = false;
  Terms terms;
  std::vector<ProcessLimit> rlimits;
  std::optional<int> nice;  // Its caller's, for where there is no priority.
  std::string temp_folder;  // Within the state folder, if it has a private TMPDIR.
  // A program to be the first of a new pid namespace, with the keeper's rights and the task as its
  // child.
  std::string first_process;
  bool privileged =
      false;  // Its main process keeps the keeper's rights, and gets nothing of its user's.
  std::string core_name;       // Set if a core file is to be kept.
  std::optional<Route> route;  // Set if it runs on another host.

  // For a service.
  bool takes_probes = false;  // The keeper may be asked to run commands beside the task.
  bool notifies = false;      // It gets a notify socket.
  std::string ready_pattern;
  std::optional<Duration> watchdog_interval;
  Duration watchdog_limit{};

  static void fields(auto& self, auto&& field) {
    field(1, self.node);
    field(2, self.attempt);
    field(3, self.path);
    field(4, self.command);
    field(5, self.dir);
    field(6, self.base_environment);
    field(7, self.environment);
    field(8, self.input);
    field(9, self.umask);
    field(10, self.timeout);
    field(11, self.stop);
    field(12, self.log);
    field(13, self.waits_for_offspring);
    field(14, self.captures_stdout);
    field(15, self.syncs);
    field(16, self.takes_probes);
    field(17, self.notifies);
    field(18, self.ready_pattern);
    field(19, self.watchdog_interval);
    field(20, self.watchdog_limit);
    field(21, self.terms);
    field(22, self.rlimits);
    field(23, self.nice);
    field(24, self.temp_folder);
    field(25, self.core_name);
    field(26, self.first_process);
    field(27, self.privileged);
    field(28, self.route);
  }
};

constexpr std::size_t max_captured_bytes = std::size_t{16} << 20U;
constexpr std::size_t max_restricted_captured_bytes = std::size_t{256} << 10U;

struct TaskReport {
  enum class Ending {
    finished,      // By itself.
    start_failed,  // `detail` names the set-up step.
    timed_out,
    over_limit,  // Stopped by its keeper; `detail` says for what.
    stopped,     // On the supervisor's order.
    abandoned,   // Stopped because its supervisor went away, or its keeper was told to end.
    lost,        // Its keeper died, or could not see it through; `detail` says which.
    vanished,    // A new supervisor found neither keeper nor result.
    cancelled,   // By someone on its host; `detail` says so.
  };
  Ending ending = Ending::finished;
  std::optional<int> exit_code{};
  std::optional<int> signal{};
  std::string detail{};
  bool killed = false;  // It did not end within its grace time.
  std::optional<WallTime> ended_at{};
  Usage usage{};
  std::vector<Process> leftovers{};  // Still there when the main process ended, and stopped.
  std::vector<Process> survivors{};  // Still there long after KILL.
  std::string captured{};            // Cut one byte past the limit.
  std::optional<Reading> reading{};  // The last, if it had limits.
  std::vector<std::string> unapplied{};
  std::string core_file{};
  bool may_live = false;  // On its host, where it could not be stopped.

  static void fields(auto& self, auto&& field) {
    field(1, self.ending);
    field(2, self.exit_code);
    field(3, self.signal);
    field(4, self.detail);
    field(5, self.killed);
    field(6, self.ended_at);
    field(7, self.usage);
    field(8, self.leftovers);
    field(9, self.survivors);
    field(10, self.captured);
    field(11, self.reading);
    field(12, self.unapplied);
    field(13, self.core_file);
    field(14, self.may_live);
  }
};

constexpr auto enum_names(TaskReport::Ending /*tag*/) {
  return name_list("finished", "start_failed", "timed_out", "over_limit", "stopped", "abandoned",
                   "lost", "vanished", "cancelled");
}

// How long a process may outlast KILL before it is named as a survivor.
constexpr Duration survivor_patience = std::chrono::seconds(10);

}  // namespace brood
