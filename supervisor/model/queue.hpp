// Queues and schedules: what decides when a job starts.
#pragma once

#include <optional>
#include <string>

#include "model/account.hpp"

namespace brood {

// An entry of `queues`.
struct QueueRules {
  std::string name;
  std::optional<std::uint32_t> max_running{};
  Demand defaults{};
  Demand most{};

  friend bool operator==(const QueueRules&, const QueueRules&) = default;

  static void fields(auto& self, auto&& field) {
    field(1, self.name);
    field(2, self.max_running);
    field(3, self.defaults);
    field(4, self.most);
  }
};

// What is remembered about a queue from one supervisor to the next. The one with no name is for
// jobs that have none, but wait for a time or for memory.
struct QueueRecord {
  QueueRules rules;
  bool declared = false;  // One that no longer is stays until it is empty.
  bool held = false;
  std::optional<std::uint32_t> limit;  // An operator's, in place of `max_running`.

  [[nodiscard]] std::optional<std::uint32_t> slots() const {
    return limit ? limit : rules.max_running;
  }

  static void fields(auto& self, auto&& field) {
    field(1, self.rules);
    field(2, self.declared);
    field(3, self.held);
    field(4, self.limit);
  }
};

enum class Overlap { skip, queue, allow };

constexpr auto enum_names(Overlap /*tag*/) { return name_list("skip", "queue", "allow"); }

// The `schedule` of a job.
struct Timetable {
  std::string cron{};
  std::optional<Duration> every{};
  std::string zone{};  // Empty for the machine's.
  Overlap overlap = Overlap::skip;
  bool catch_up = false;

  [[nodiscard]] bool has_same_times(const Timetable& other) const {
    return cron == other.cron && every == other.every && zone == other.zone;
  }

  static void fields(auto& self, auto&& field) {
    field(1, self.cron);
    field(2, self.every);
    field(3, self.zone);
    field(4, self.overlap);
    field(5, self.catch_up);
  }
};

// It is stored together with each run that it starts, so no time is skipped or doubled.
struct ScheduleRecord {
  std::string name;
  std::optional<Timetable> timetable;  // Unset: the job has no schedule any more.
  WallTime next;
  std::optional<MonoTime> next_interval;  // An interval does not follow the wall clock.
  WallTime last;                          // The latest time that has been dealt with.
  std::uint32_t owed = 0;                 // Runs that wait for the one before them to end.
  bool is_skipping = false;

  static void fields(auto& self, auto&& field) {
    field(1, self.name);
    field(2, self.timetable);
    field(3, self.next);
    field(4, self.next_interval);
    field(5, self.last);
    field(6, self.owed);
    field(7, self.is_skipping);
  }
};

}  // namespace brood
