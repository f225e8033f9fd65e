#include "family/timetables.hpp"

#include "family/roots.hpp"
#include "policies/timetable.hpp"

namespace brood::family {
namespace {

constexpr std::uint32_t most_owed_runs = 100;

void warn(Forest& forest, const std::string& name, std::string reason) {
  forest.events().push_back({.time = forest.now().wall,
                             .kind = Event::Kind::warning,
                             .path = name,
                             .reason = std::move(reason)});
}

void unfile(Roster& roster, const ScheduleRecord& record) {
  roster.due_by_wall.erase({record.next, record.name});
  if (record.next_interval) roster.due_by_interval.erase({*record.next_interval, record.name});
}

// A long run would fill the journal, so only the first of several is noted.
void skip_run(Forest& forest, ScheduleRecord& record, const char* why) {
  if (!std::exchange(record.is_skipping, true))
    warn(forest, record.name, std::string("scheduled runs are skipped while ") + why);
}

template <typename Time>
void wake_due(Roster& roster, const std::set<std::pair<Time, std::string>>& due, Time now) {
  for (const auto& [time, name] : due) {
    if (time > now) return;
    roster.awake_schedules.insert(name);
  }
}

}  // namespace

void declare_schedules(Forest& forest, bool after_absence) {
  Roster& roster = forest.roster();
  if (!roster.catalog || !roster.is_open) return;
  roster.due_by_wall.clear();
  roster.due_by_interval.clear();
  std::erase_if(roster.schedules, [&](const auto& entry) {
    roster.touched_schedules.insert(entry.first);
    const auto job = roster.declared_jobs.find(entry.first);
    return job == roster.declared_jobs.end() || !job->second->schedule;
  });
  for (const auto& [name, job] : roster.declared_jobs) {
    if (!job->schedule) continue;
    ScheduleRecord& record = roster.schedules[name];
    const bool is_same = record.timetable && record.timetable->has_same_times(*job->schedule);
    record.name = name;
    record.timetable = job->schedule;
    if (job->schedule->overlap == Overlap::skip) record.owed = 0;
    if (!is_same) {
      policies::begin_schedule(record, forest.now());
    } else if (after_absence && policies::drop_missed_runs(record, forest.now())) {
      warn(forest, name, "a scheduled run was missed, since no supervisor was running");
    }
    roster.awake_schedules.insert(name);
  }
}

void wake_due_schedules(Forest& forest) {
  Roster& roster = forest.roster();
  wake_due(roster, roster.due_by_wall, forest.now().wall);
  wake_due(roster, roster.due_by_interval, forest.now().mono);
}

void review_schedule(Forest& forest, const std::string& name) {
  Roster& roster = forest.roster();
  if (!roster.catalog || roster.is_closing || !roster.schedules.contains(name)) return;
  ScheduleRecord& record = roster.schedules.at(name);
  const Overlap overlap = record.timetable->overlap;
  const bool is_busy = overlap != Overlap::allow &&
                       roster.live_runs.contains(key_of(name, roster.catalog->submission));

  unfile(roster, record);
  if (policies::take_due_run(record, forest.now())) {
    if (is_busy && overlap == Overlap::skip) {
      skip_run(forest, record, "an earlier one has not ended");
    } else if (record.owed >= most_owed_runs) {
      skip_run(forest, record, "a hundred are waiting already");
    } else {
      ++record.owed;
    }
  }
  if (record.next_interval) {
    roster.due_by_interval.emplace(*record.next_interval, name);
  } else {
    roster.due_by_wall.emplace(record.next, name);
  }
  roster.touched_schedules.insert(name);
  if (record.owed == 0 || is_busy) return;
  --record.owed;
  record.is_skipping = false;
  const JobSpecPtr& job = roster.declared_jobs.at(name);
  start_root(forest, job, with_default_params(*job, roster.catalog->submission), nullptr,
             "by its schedule");
}

}  // namespace brood::family
