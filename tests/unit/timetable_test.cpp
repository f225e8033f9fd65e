#include "policies/timetable.hpp"

#include <gmock/gmock.h>

#include <ctime>

#include "base/quantities.hpp"
#include "policies/cron.hpp"
#include "simulation/dice.hpp"

namespace brood::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;

WallTime utc(const std::string& time) { return parse_utc(time + ":00.000Z").value(); }

std::vector<std::string> times_of(const Timetable& timetable, const std::string& from,
                                  std::size_t count) {
  std::vector<std::string> times;
  for (WallTime time = utc(from); times.size() < count;) {
    time = policies::next_time(timetable, time);
    times.push_back(policies::format_in_zone(time, timetable.zone));
  }
  return times;
}

TEST(Cron, HasNamesRangesStepsAndWords) {
  const auto next = [](const char* cron) {
    return times_of({.cron = cron, .zone = "UTC"}, "2026-01-01T00:00", 2);
  };
  EXPECT_THAT(next("@daily"), ElementsAre("2026-01-02 00:00 UTC", "2026-01-03 00:00 UTC"));
  EXPECT_THAT(next("5-50/40 3 * Feb SAT-sun"),
              ElementsAre("2026-02-01 03:05 UTC", "2026-02-01 03:45 UTC"));
  EXPECT_THAT(next("0 0 3 * friday"), ElementsAre("2026-01-02 00:00 UTC", "2026-01-03 00:00 UTC"));
  EXPECT_THAT(next("0 0 */2 * 7"), ElementsAre("2026-01-11 00:00 UTC", "2026-01-25 00:00 UTC"));
  EXPECT_THAT(next("0 0 29 2 *"), ElementsAre("2028-02-29 00:00 UTC", "2032-02-29 00:00 UTC"));
}

TEST(Cron, SaysWhatIsWrong) {
  for (const auto& [cron, fault] :
       std::vector<std::pair<const char*, const char*>>{{"* * * *", "found 4 fields"},
                                                        {"60 * * * *", "minute from 0 to 59"},
                                                        {"*/0 * * * *", "a step"},
                                                        {"*/90 * * * *", "{every:"},
                                                        {"0 22-2 * * *", "runs backward"},
                                                        {"0 0 30 2 *", "never comes"},
                                                        {"0 0 * * funday", "or its name"},
                                                        {"1,,2 * * * *", "found ''"},
                                                        {"@reboot", "restart: never"}}) {
    EXPECT_THAT(policies::parse_cron(cron).error().message, HasSubstr(fault));
  }
}

TEST(Timetable, R16_ADailyJobRunsOnceOnBothDaylightSavingDays) {
  const Timetable nightly{.cron = "30 2 * * *", .zone = "Europe/Oslo"};
  EXPECT_THAT(
      times_of(nightly, "2026-03-28T00:00", 3),
      ElementsAre("2026-03-28 02:30 CET", "2026-03-29 03:00 CEST", "2026-03-30 02:30 CEST"));
  EXPECT_THAT(times_of(nightly, "2026-10-24T12:00", 2),
              ElementsAre("2026-10-25 02:30 CEST", "2026-10-26 02:30 CET"));
  EXPECT_THAT(times_of({.cron = "30 * * * *", .zone = "Europe/Oslo"}, "2026-10-25T00:00", 2),
              ElementsAre("2026-10-25 02:30 CEST", "2026-10-25 02:30 CET"));
}

// Watches the C library's clock minute by minute, as the simplest cron would.
class Clockwatcher {
 public:
  Clockwatcher(const Timetable& timetable, WallTime start)
      : cron_(policies::parse_cron(timetable.cron).value()) {
    ::setenv("TZ", timetable.zone.c_str(), 1);
    ::tzset();
    latest_ = shown_at(start);
    for (WallTime time = start - 26h; time < start; time += 1min)
      latest_ = std::max(latest_, shown_at(time));
  }
  ~Clockwatcher() { ::unsetenv("TZ"); }

  bool is_due(WallTime time) {
    const std::time_t shown = shown_at(time);
    bool due = cron_.hours.count() == 24 && matches(shown);
    for (; latest_ < shown; latest_ += 60) due = due || matches(latest_ + 60);
    return due;
  }

  static std::time_t shown_at(WallTime time) {
    const std::time_t seconds = std::chrono::system_clock::to_time_t(time);
    std::tm parts{};
    return seconds + ::localtime_r(&seconds, &parts)->tm_gmtoff;
  }

 private:
  [[nodiscard]] bool matches(std::time_t shown) const {
    std::tm parts{};
    ::gmtime_r(&shown, &parts);
    return cron_.minutes[parts.tm_min] && cron_.hours[parts.tm_hour] &&
           cron_.has_date(parts.tm_mon + 1, parts.tm_mday, parts.tm_wday);
  }

  policies::Cron cron_;
  std::time_t latest_ = 0;
};

TEST(Timetable, AgreesWithWatchingTheClockAroundEveryKindOfChange) {
  // Changes at midnight, of half an hour, of two hours, for Ramadan, and of a whole day.
  constexpr std::array zones{"Europe/Oslo",      "America/New_York",  "America/Santiago",
                             "America/Havana",   "America/St_Johns",  "Australia/Lord_Howe",
                             "Antarctica/Troll", "Africa/Casablanca", "Asia/Tehran",
                             "Pacific/Apia",     "Pacific/Chatham",   "Europe/Dublin"};
  Dice dice(1);
  int changes = 0;
  for (const char* zone : zones) {
    const Clockwatcher in_zone({.cron = "@daily", .zone = zone}, {});
    std::vector<WallTime> days;
    for (WallTime day = utc("2010-01-01T00:00"); day < utc("2028-01-01T00:00"); day += 24h) {
      if (Clockwatcher::shown_at(day + 24h) - Clockwatcher::shown_at(day) != 86'400)
        days.push_back(day);
    }
    for (const WallTime day : days) {
      const std::string cron =
          std::string(dice.pick(std::array{"0", "30", "59", "*/20", "15,45"})) + " " +
          dice.pick(std::array{"*", "0", "1", "2", "23", "1-3", "*/2"}) + " " +
          dice.pick(std::array{"* * *", "* * *", "* * 0,6", "*/2 * *"});
      const Timetable timetable{.cron = cron, .zone = zone};
      Clockwatcher watcher(timetable, day - 6h);
      WallTime next = policies::next_time(timetable, day - 6h);
      for (WallTime time = day - 6h + 1min; time < day + 30h; time += 1min) {
        ASSERT_EQ(watcher.is_due(time), time == next)
            << cron << " in " << zone << " at " << format_utc(time);
        if (time == next) next = policies::next_time(timetable, time);
      }
      ++changes;
    }
  }
  EXPECT_GT(changes, 300);
}

class Schedules : public testing::Test {
 protected:
  void begin(const Timetable& timetable) {
    record.timetable = timetable;
    policies::begin_schedule(record, now);
  }

  // Minute by minute; returns how many runs were due.
  int pass(Duration time) {
    int runs = 0;
    for (const MonoTime end = now.mono + time; now.mono < end;) {
      now = {now.mono + 1min, now.wall + 1min};
      runs += policies::take_due_run(record, now) ? 1 : 0;
    }
    return runs;
  }

  Now now{MonoTime(1000h), utc("2026-06-01T02:00")};
  ScheduleRecord record;
};

TEST_F(Schedules, AreNeitherSkippedNorDoubledWhenTheClockIsSet) {
  begin({.cron = "30 2 * * *", .zone = "UTC"});
  now.wall += 1h;
  EXPECT_EQ(pass(1min), 1);
  now.wall -= 2h;
  EXPECT_EQ(pass(20h), 0);
  EXPECT_EQ(pass(10h), 1);
  // Years ahead by mistake, and back.
  now.wall += 100'000h;
  EXPECT_EQ(pass(1min), 1);
  now.wall -= 100'000h;
  EXPECT_EQ(pass(24h), 1);
}

TEST_F(Schedules, OfIntervalsIgnoreTheWallClockExceptAcrossAReboot) {
  begin({.every = 1h});
  now.wall += 5h;
  EXPECT_EQ(pass(50min), 0);
  record.next_interval.reset();
  now = {MonoTime(), now.wall + 5min};
  EXPECT_FALSE(policies::drop_missed_runs(record, now));
  EXPECT_EQ(pass(4min), 0);
  EXPECT_EQ(pass(1min), 1);
}

TEST_F(Schedules, MakeUpForAnAbsenceOnlyWithCatchUpOrIfItWasBrief) {
  for (const auto& [catch_up, away, runs] : std::vector<std::tuple<bool, Duration, int>>{
           {false, 72h + 10min, 0}, {true, 72h + 10min, 1}, {false, 1h + 20s, 1}}) {
    for (Timetable timetable :
         {Timetable{.cron = "@hourly", .zone = "UTC"}, Timetable{.every = 1h}}) {
      timetable.catch_up = catch_up;
      now.wall = utc("2026-06-01T02:00");
      begin(timetable);
      now = {now.mono + away, now.wall + away};
      EXPECT_EQ(policies::drop_missed_runs(record, now), runs == 0);
      EXPECT_EQ(pass(30min), runs);
    }
  }
}

TEST(Moment, IsATimeADateOrADelay) {
  ::setenv("TZ", "UTC", 1);
  const WallTime now = utc("2026-06-01T12:00");
  EXPECT_EQ(policies::parse_moment("13:30", now), utc("2026-06-01T13:30"));
  EXPECT_EQ(policies::parse_moment("11:30", now), utc("2026-06-02T11:30"));
  EXPECT_EQ(policies::parse_moment("2026-07-01 09:00", now), utc("2026-07-01T09:00"));
  EXPECT_EQ(policies::parse_moment("2026-07-01T09:00:00+02:00", now), utc("2026-07-01T07:00"));
  EXPECT_EQ(policies::parse_moment("2026-07-01T09:00:00.000Z", now), utc("2026-07-01T09:00"));
  EXPECT_EQ(policies::parse_moment("+90m", now), utc("2026-06-01T13:30"));
  for (const char* wrong : {"", "22", "25:00", "2026-02-30", "soon"})
    EXPECT_EQ(policies::parse_moment(wrong, now), std::nullopt) << wrong;
}

}  // namespace
}  // namespace brood::test
