#include "policies/timetable.hpp"

#include <cctz/civil_time.h>
#include <cctz/time_zone.h>

#include <algorithm>

#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "policies/cron.hpp"

namespace brood::policies {
namespace {

using namespace std::chrono_literals;

// A run that fell into a restart of the supervisor is late, not missed.
constexpr Duration still_on_time = 1min;

// A clock that goes back by more than this was wrong before, and what it showed counts for nothing.
constexpr Duration longest_repeat = 48h;

cctz::time_zone zone_named(const std::string& name) {
  cctz::time_zone zone;
  return !name.empty() && cctz::load_time_zone(name, &zone) ? zone : cctz::local_time_zone();
}

bool is_on(const Cron& cron, cctz::civil_day day) {
  const unsigned weekday = (static_cast<unsigned>(cctz::get_weekday(day)) + 1) % 7;
  return cron.has_date(static_cast<unsigned>(day.month()), static_cast<unsigned>(day.day()),
                       weekday);
}

WallTime first_time_on(const Cron& cron, const cctz::time_zone& zone, cctz::civil_day day,
                       WallTime after) {
  const bool is_hourly = cron.hours.count() == 24;
  WallTime first = WallTime::max();
  const auto offer = [&](WallTime time) { first = time > after ? std::min(first, time) : first; };
  for (unsigned minute = 0; minute < 24 * 60; ++minute) {
    if (!cron.hours[minute / 60] || !cron.minutes[minute % 60]) continue;
    const auto found = zone.lookup(cctz::civil_minute(day) + minute);
    offer(found.kind == cctz::time_zone::civil_lookup::SKIPPED ? found.trans : found.pre);
    if (found.kind == cctz::time_zone::civil_lookup::REPEATED && is_hourly) offer(found.post);
  }
  return first;
}

// Whole intervals, so that the schedule keeps its phase.
void skip_intervals(ScheduleRecord& record, Duration every, MonoTime past, Now now) {
  MonoTime next = record.next_interval.value_or(now.mono);
  if (next <= past) next += ((past - next) / every + 1) * every;
  record.next_interval = next;
  record.next = now.wall + (next - now.mono);
}

}  // namespace

bool is_known_zone(const std::string& name) {
  cctz::time_zone zone;
  return !name.empty() && is_letter(name.front()) &&
         name.find_first_of(".:") == std::string::npos && cctz::load_time_zone(name, &zone);
}

WallTime next_time(const Timetable& timetable, WallTime time) {
  constexpr int most_days = 41 * 366;  // 29 February falls on each weekday within 40 years.
  const Cron cron = parse_cron(timetable.cron).value_or(Cron{});
  const cctz::time_zone zone = zone_named(timetable.zone);
  // Where the clock goes back over midnight, two dates are mingled; so look one day further each
  // way.
  cctz::civil_day day = cctz::civil_day(cctz::convert(time, zone)) - 1;
  WallTime first = WallTime::max();
  for (int days_left = most_days; days_left > 0; --days_left, ++day) {
    if (is_on(cron, day)) first = std::min(first, first_time_on(cron, zone, day, time));
    if (first != WallTime::max()) days_left = std::min(days_left, 2);
  }
  return first;
}

void begin_schedule(ScheduleRecord& record, Now now) {
  const Timetable& timetable = *record.timetable;
  record.next_interval.reset();
  record.last = now.wall;
  if (timetable.every) return skip_intervals(record, *timetable.every, now.mono, now);
  record.next = next_time(timetable, now.wall);
}

bool take_due_run(ScheduleRecord& record, Now now) {
  const Timetable& timetable = *record.timetable;
  if (timetable.every) {
    const bool is_due = record.next_interval <= now.mono;
    skip_intervals(record, *timetable.every, now.mono, now);
    return is_due;
  }
  const bool is_due = record.next <= now.wall;
  if (is_due || record.last - now.wall > longest_repeat) begin_schedule(record, now);
  return is_due;
}

bool drop_missed_runs(ScheduleRecord& record, Now now) {
  const Timetable& timetable = *record.timetable;
  if (timetable.every) {
    // After a reboot, only the wall clock can tell how long is left.
    if (!record.next_interval)
      record.next_interval = now.mono + std::min(record.next - now.wall, *timetable.every);
    if (timetable.catch_up || record.next_interval > now.mono - still_on_time) return false;
    skip_intervals(record, *timetable.every, now.mono - still_on_time, now);
    return true;
  }
  // The zone, or its rules, may be other than they were.
  record.next = next_time(timetable, record.last);
  if (timetable.catch_up || record.next > now.wall - still_on_time) return false;
  record.last = now.wall - still_on_time;
  record.next = next_time(timetable, record.last);
  return true;
}

std::vector<WallTime> coming_times(const ScheduleRecord& record, Now now, std::size_t count) {
  ScheduleRecord ahead = record;
  const Timetable& timetable = *record.timetable;
  if (timetable.every) {
    ahead.next_interval = now.mono + (record.next - now.wall);
    skip_intervals(ahead, *timetable.every, now.mono, now);
  } else if (ahead.next <= now.wall) {
    ahead.next = next_time(timetable, now.wall);
  }
  std::vector<WallTime> times{ahead.next};
  while (times.size() < count)
    times.push_back(timetable.every ? times.back() + *timetable.every
                                    : next_time(timetable, times.back()));
  return times;
}

std::string format_in_zone(WallTime time, const std::string& zone) {
  const bool has_seconds = time.time_since_epoch() % 1min >= 1s;
  return cctz::format(has_seconds ? "%Y-%m-%d %H:%M:%S %Z" : "%Y-%m-%d %H:%M %Z", time,
                      zone_named(zone));
}

std::optional<WallTime> parse_moment(const std::string& text, WallTime now) {
  if (text == "now") return now;
  // A bare number could be an hour of the day as well as seconds.
  const auto delay = parse_duration(std::string_view(text).substr(text.starts_with('+') ? 1 : 0));
  if (delay && (text.starts_with('+') || is_letter(text.back()))) return now + *delay;

  const cctz::time_zone zone = zone_named("");
  std::string spaced = text;
  std::ranges::replace(spaced, 'T', ' ');
  const auto parse = [&](const std::string& dated) -> std::optional<WallTime> {
    for (const char* format : {"%E4Y-%m-%d %H:%M:%E*S%Ez", "%E4Y-%m-%d %H:%M%Ez",
                               "%E4Y-%m-%d %H:%M:%E*S", "%E4Y-%m-%d %H:%M", "%E4Y-%m-%d"}) {
      if (WallTime time; cctz::parse(format, dated, zone, &time)) return time;
    }
    return std::nullopt;
  };
  // A year such as -502, or 9999 with an offset, cannot be written in a request.
  if (const auto time = parse(spaced)) return parse_utc(format_utc(*time)) ? time : std::nullopt;
  if (text.find(':') == std::string::npos) return std::nullopt;
  for (cctz::civil_day day(cctz::convert(now, zone));; ++day) {
    const auto time = parse(cctz::format("%Y-%m-%d ", cctz::convert(day, zone), zone) + spaced);
    if (!time || *time > now) return time;
  }
}

}  // namespace brood::policies
