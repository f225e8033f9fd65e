// What a supervisor and a keeper say to each other. Keepers outlive supervisors, so every later
// supervisor must understand every earlier keeper: add fields, never change them.
//
// A message is its length as a varint, then its fields (base/fields.hpp).
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <optional>
#include <string>

#include "base/fields.hpp"
#include "base/result.hpp"
#include "model/account.hpp"
#include "model/task.hpp"

namespace brood::keeper {

constexpr std::uint32_t protocol_version = 1;

constexpr const char* program_name = "brood-keeper";
constexpr const char* nursery_name = "brood-nursery";

// The nursery reads one byte and one listening socket from here for each keeper to make.
constexpr int nursery_fd = 3;

// On another host, `brood` with this command becomes the keeper's program with this flag. It
// prints the greeting, since a login may print anything first, and then carries messages.
constexpr const char* far_command = "__keeper";
constexpr const char* far_flag = "--far";
constexpr std::string_view far_greeting = "\nbrood-keeper is listening\n";

// A keeper gives its socket this mode just before it starts the task. Without the mark, a dead
// socket means that the task never ran.
constexpr mode_t started_mark = S_IRWXU;

// Comes with descriptors: the echo socket or the three streams, as the flags say, and then the
// sockets that the task listens on.
struct Start {
  Launch launch;
  std::uint32_t serial = 0;
  bool tied = false;  // Stop the task if the supervisor goes away.
  bool echoes = false;
  bool passes_streams = false;
  std::optional<std::uint64_t> open_files;  // The task's soft limit; Brood raises its own.

  std::vector<std::string> sockets;  // Their addresses.
  bool watcher_may_stall =
      true;  // Whoever reads the echo may hold the task up for as long as it likes.
  bool ready_at_once = false;
  std::optional<Identity> identity;
  std::string cgroup;       // The state folder's, if it has one.
  bool reattaches = false;  // The task is on another host, and must be found rather than started.

  [[nodiscard]] TaskKey key() const { return {launch.node, serial}; }

  static void fields(auto& self, auto&& field) {
    field(1, self.launch);
    field(2, self.serial);
    field(3, self.tied);
    field(4, self.echoes);
    field(5, self.passes_streams);
    field(6, self.open_files);
    field(7, self.sockets);
    field(8, self.watcher_may_stall);
    field(9, self.ready_at_once);
    field(10, self.identity);
    field(11, self.cgroup);
    field(12, self.reattaches);
  }
};

struct CheckRequest {
  std::uint64_t serial = 0;
  Command command;
  Duration timeout{};

  static void fields(auto& self, auto&& field) {
    field(1, self.serial);
    field(2, self.command);
    field(3, self.timeout);
  }
};

struct CheckResult {
  std::uint64_t serial = 0;
  std::string failure;  // Empty if it passed.

  static void fields(auto& self, auto&& field) {
    field(1, self.serial);
    field(2, self.failure);
  }
};

// From a far keeper to the near one, also when there is no output.
struct Shipment {
  struct Piece {
    bool is_stderr = false;
    std::string bytes;

    static void fields(auto& self, auto&& field) {
      field(1, self.is_stderr);
      field(2, self.bytes);
    }
  };
  MonoTime sent_at;
  std::uint64_t first = 0;  // The pieces of a task are numbered from 0.
  std::vector<Piece> pieces{};

  static void fields(auto& self, auto&& field) {
    field(1, self.sent_at);
    field(2, self.first);
    field(3, self.pieces);
  }
};

// The answer to each. The lease runs from `sent_at`, which is earlier than the shipment's arrival
// however long this takes, so the near keeper knows a time by which it is over.
struct Receipt {
  MonoTime sent_at;
  std::uint64_t logged = 0;  // So many pieces may be forgotten.

  static void fields(auto& self, auto&& field) {
    field(1, self.sent_at);
    field(2, self.logged);
  }
};

// Both ends give up a connection that has been silent for so long.
constexpr Duration silence_of(Duration lease) { return lease / 3; }

// After its last contact, a task has surely gone by then.
constexpr Duration time_to_lapse(Duration lease, const StopRule& stop) {
  return lease + stop.grace + std::chrono::seconds(1);
}

// Each but `signal` may safely be given twice.
struct Request {
  std::optional<Start> start{};
  bool stop = false;
  bool kill = false;
  std::optional<bool> paused{};
  bool release = false;
  std::optional<int> signal{};  // For the main process.
  std::optional<CheckRequest> check{};
  bool ready = false;   // The watchdog may begin.
  bool untie = false;   // Another supervisor is about to take over.
  bool echoes = false;  // A new echo socket comes with this.
  std::optional<Terms> terms{};
  bool measure = false;
  std::optional<Receipt> receipt{};

  static void fields(auto& self, auto&& field) {
    field(1, self.start);
    field(2, self.stop);
    field(3, self.kill);
    field(4, self.paused);
    field(5, self.release);
    field(6, self.signal);
    field(7, self.check);
    field(8, self.ready);
    field(9, self.untie);
    field(10, self.echoes);
    field(11, self.terms);
    field(12, self.measure);
    field(13, self.receipt);
  }
};

// All that the keeper knows, sent whenever it changes and to each new supervisor. It is also what
// a result file holds.
struct Status {
  std::uint32_t version = protocol_version;
  std::optional<Process> main{};
  bool timing_out = false;
  std::optional<TaskReport> report{};
  bool ready = false;
  std::string complaint{};  // Why it is unhealthy.
  std::string notice{};
  std::uint64_t unlogged_bytes = 0;
  std::vector<std::string> unapplied{};

  // These are sent once and not kept.
  std::optional<Reading> reading{};
  std::optional<CheckResult> check{};
  std::vector<std::string>
      sockets{};  // The listening sockets come with this, for a new supervisor.
  std::optional<Shipment> shipment{};  // With this, the rest means nothing.

  static void fields(auto& self, auto&& field) {
    field(1, self.version);
    field(2, self.main);
    field(3, self.timing_out);
    field(4, self.report);
    field(5, self.ready);
    field(6, self.complaint);
    field(7, self.notice);
    field(8, self.unlogged_bytes);
    field(9, self.check);
    field(10, self.sockets);
    field(11, self.unapplied);
    field(12, self.reading);
    field(13, self.shipment);
  }
};

constexpr std::size_t max_message_bytes = std::size_t{256} << 20U;

std::string frame(const Request& request);
std::string frame(const Status& status);

// Takes the first message off `buffer`; nothing if it has not all arrived.
Result<std::optional<Request>> take_request(std::string& buffer);
Result<std::optional<Status>> take_status(std::string& buffer);

// Of a result file; nothing if that is cut short or garbled.
std::optional<TaskReport> report_in(std::string bytes);

}  // namespace brood::keeper
