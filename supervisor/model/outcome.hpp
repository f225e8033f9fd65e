// States, causes and usage: how a node stands and how it ended.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>

#include "base/enum_names.hpp"
#include "base/time.hpp"

namespace brood {

enum class State {
  queued,
  waiting,
  starting,
  running,
  paused,
  backoff,
  stopping,
  succeeded,
  failed,
  stopped,
  skipped,
  interrupted,
};

constexpr auto enum_names(State /*tag*/) {
  return name_list("queued", "waiting", "starting", "running", "paused", "backoff", "stopping",
                   "succeeded", "failed", "stopped", "skipped", "interrupted");
}

constexpr bool has_ended(State state) { return state >= State::succeeded; }

enum class Cause {
  exit,
  signal,
  timeout,
  unhealthy,
  critical_block_exit,
  lost,
  step_failed,
  start_failed,
  limit,
  rejected,
  deadlock,
  by_operator,
  parent_terminated,
  condition,
  dependency,
  shutdown,
  reboot,
};

constexpr auto enum_names(Cause /*tag*/) {
  return name_list("exit", "signal", "timeout", "unhealthy", "critical_block_exit", "lost",
                   "step_failed", "start_failed", "limit", "rejected", "deadlock", "operator",
                   "parent_terminated", "condition", "dependency", "shutdown", "reboot");
}

// "failed (exit)".
inline std::string describe_state(State state, std::optional<Cause> cause) {
  return std::string(name_of(state)) + (cause ? " (" + std::string(name_of(*cause)) + ")" : "");
}

// What `brood run` and its relatives exit with, where it is not a task's own code.
namespace exit_status {
constexpr int failure = 1;
constexpr int usage = 2;
constexpr int removed = 3;
constexpr int timeout = 124;
constexpr int brood_failed = 125;
constexpr int cannot_execute = 126;
constexpr int not_found = 127;
constexpr int of_signal(int signal) { return 128 + signal; }
}  // namespace exit_status

struct Outcome {
  State state = State::succeeded;
  std::optional<Cause> cause{};  // Success needs none.
  std::string reason{};
  std::optional<int> exit_code{};
  std::optional<int> signal{};
  int status = 0;         // What a command that waited for this node exits with.
  std::string culprit{};  // The path of the node where the failure began.
  bool retryable = false;

  static void fields(auto& self, auto&& field) {
    field(1, self.state);
    field(2, self.cause);
    field(3, self.reason);
    field(4, self.exit_code);
    field(5, self.signal);
    field(6, self.status);
    field(7, self.culprit);
    field(8, self.retryable);
  }
};

struct Usage {
  Duration cpu{};
  std::uint64_t max_rss_bytes = 0;  // The largest single process.
  std::uint64_t read_bytes = 0;
  std::uint64_t write_bytes = 0;
  std::uint64_t lines = 0;
  std::uint64_t lost_log_bytes = 0;
  Duration cpu_wait{};  // Ready to run, with no CPU free.
  std::uint64_t minor_faults = 0;
  std::uint64_t major_faults = 0;

  Usage& operator+=(const Usage& other) {
    cpu += other.cpu;
    max_rss_bytes = std::max(max_rss_bytes, other.max_rss_bytes);
    read_bytes += other.read_bytes;
    write_bytes += other.write_bytes;
    lines += other.lines;
    lost_log_bytes += other.lost_log_bytes;
    cpu_wait += other.cpu_wait;
    minor_faults += other.minor_faults;
    major_faults += other.major_faults;
    return *this;
  }

  static void fields(auto& self, auto&& field) {
    field(1, self.cpu);
    field(2, self.max_rss_bytes);
    field(3, self.read_bytes);
    field(4, self.write_bytes);
    field(5, self.lines);
    field(6, self.lost_log_bytes);
    field(7, self.cpu_wait);
    field(8, self.minor_faults);
    field(9, self.major_faults);
  }
};

}  // namespace brood
