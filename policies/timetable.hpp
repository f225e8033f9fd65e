// When a schedule is due, across time zones, daylight saving and clocks that are set.
// A zone's rules are read once, when it is first named; all else here is pure.
#pragma once

#include <vector>

#include "model/queue.hpp"

namespace brood::policies {

bool is_known_zone(const std::string& name);

// The first time of a cron schedule after `time`. One that the clock jumps over comes at the jump.
// One that the clock shows twice comes the first time only, unless the schedule is for every hour.
WallTime next_time(const Timetable& timetable, WallTime time);

// A schedule that is new, or has new times.
void begin_schedule(ScheduleRecord& record, Now now);

// Moves the record past `now`, and says whether a run is due. However many times have gone by,
// that is at most one.
bool take_due_run(ScheduleRecord& record, Now now);

// The same for times that passed while no supervisor ran, which are dropped without `catch_up`.
// Returns whether any were.
bool drop_missed_runs(ScheduleRecord& record, Now now);

std::vector<WallTime> coming_times(const ScheduleRecord& record, Now now, std::size_t count);

// "2026-01-05 02:30 CET", with seconds if it has any.
std::string format_in_zone(WallTime time, const std::string& zone);

// "22:00" (the next one), "2026-01-05 22:00", either with seconds, ISO 8601 with an offset, or a
// duration from now. In the machine's zone.
std::optional<WallTime> parse_moment(const std::string& text, WallTime now);

}  // namespace brood::policies
