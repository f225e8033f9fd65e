#include <csignal>

#include "base/strings.hpp"
#include "os/measure.hpp"
#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class Queues : public Supervised {
 protected:
  // A job that notes its name, and then waits for "go".
  std::string submit(const std::string& name, Words flags = {}) {
    flags.insert(flags.begin(), {"submit", "note", "-p", "name=" + name});
    return must_do(flags);
  }

  void up_with(const std::string& queues) {
    up("queues: " + queues + "\njobs:\n  note: {params: {name: {}}, run: 'echo $name >> order; " +
       await_go + "'}");
  }
};

TEST_F(Queues, M7_AJobGetsTheDefaultsAndOneThatAsksForTooMuchIsRejected) {
  write("brood.yaml", R"(
queues:
  default: {defaults: {priority: 50, cpu: 100s}, limits: {priority: 60, cpu: 200s}}
jobs:
  modest: {priority: 55, run: "true"}
  greedy: {priority: 75, limits: {cpu: 300s}, run: touch ran, on_failure: touch ran})");
  EXPECT_THAT(brood({"check"}).err, HasSubstr("this job will be rejected"));
  for (const char* command : {"run", "submit"}) {
    EXPECT_THAT(brood({command, "modest"}), ExitsWith(0));
    EXPECT_EQ(show("modest")["priority"], 55);
    EXPECT_EQ(show("modest")["limits"], Json({{"cpu", 100}}));
    const Finished greedy = brood({command, "greedy"});
    EXPECT_THAT(greedy, ExitsWith(1));
    EXPECT_THAT(greedy.err,
                AllOf(HasSubstr("priority 75, where the limit of the queue default is 60"),
                      HasSubstr("cpu 5m, where the limit of the queue default is 3m20s")));
    EXPECT_EQ(status("greedy"), "failed/rejected");
    if (command == std::string("run")) up();
  }
  EXPECT_FALSE(has("ran"));
}

TEST_F(Queues, GoByPriorityThenAgeThroughACrashAShutdownAndAPowerCut) {
  up_with("{default: {max_running: 1}}");
  must_do({"queue", "hold", "default"});
  submit("old");
  const std::string raised = submit("raised");
  submit("low", {"--priority", "10"});
  submit("high", {"--priority", "70"});
  const std::string last = submit("young");
  must_do({"set", "priority=60", "--of", raised});
  kill_supervisor();
  up();
  must_do({"down"});
  EXPECT_EQ(status(last), "queued");
  EXPECT_THAT(brood({"run", "--", "true"}), ExitsWith(0));
  up();
  cut_power();
  up();
  EXPECT_EQ(show(last)["queue_position"], 4);
  EXPECT_EQ(reason_of(last), "waits for its turn in the queue default; the queue is held");
  EXPECT_EQ(query({"queue"})[0]["queued"], 5);
  must_do({"queue", "release", "default"});
  wait_for_text("order", "high");
  EXPECT_EQ(query({"queue"})[0]["running"], 1);
  write("go", "");
  wait_for_text("order", "low");
  EXPECT_THAT(lines_of(read("order")), ElementsAre("high", "raised", "old", "young", "low"));
}

TEST_F(Queues, AreSteeredByTheirCommands) {
  up_with("{a: {max_running: 1}, b: {max_running: 0, limits: {priority: 40}}}");
  Words jobs;
  for (const char* name : {"0", "1", "2", "3", "4", "5"}) jobs.push_back(submit(name));
  must_do({"queue", "hold", jobs[1]});
  must_do({"queue", "limit", "a", "2"});
  wait_for_status(jobs[2], "running");
  EXPECT_EQ(reason_of(jobs[1]), "held by an operator");
  must_do({"queue", "force", jobs[3]});
  wait_for_status(jobs[3], "running");
  must_do({"queue", "move", jobs[4], "b"});
  EXPECT_EQ(show(jobs[4])["priority"], 40);
  EXPECT_THAT(brood({"set", "priority=41", "--of", jobs[4]}).err, HasSubstr("40 at most"));
  EXPECT_THAT(brood({"queue", "move", jobs[0], "b"}).err, HasSubstr("is not queued"));
  EXPECT_THAT(brood({"queue", "hold", "aa"}).err, HasSubstr("did you mean 'a'"));
  EXPECT_THAT(brood({"queue", "limit", "a"}), ExitsWith(2));
  EXPECT_EQ(must_do({"queue", "purge", "a"}), "purged 2 jobs");
  EXPECT_EQ(status(jobs[5]), "stopped/operator");
  EXPECT_EQ(status(jobs[4]), "queued");
  EXPECT_THAT(must_do({"journal"}), HasSubstr("queue a steered: limit to 2, by "));
}

TEST_F(Queues, GiveASlotOnlyToAJobWhoseNeedsAreMet) {
  up(R"(
queues: {default: {max_running: 1}}
services: {db: {run: sleep 600, ready: {file: go}}}
jobs: {late: {needs: [db, early], run: "true"}, early: "true", free: "true"})");
  const std::string late = must_do({"submit", "late"});
  must_do({"submit", "free", "--wait"});
  EXPECT_EQ(status(late), "waiting");
  write("go", "");
  must_do({"wait", late});
}

TEST_F(Queues, HoldRunsSideBySideWithNoSupervisorOfTheirOwn) {
  write("brood.yaml", "queues: {default: {max_running: 1}}\njobs: {j: '" + await_go + "'}");
  Child first = start_brood({"run"});
  wait_for_status("1", "running");
  Child second = start_brood({"run"});
  wait_for_status("2", "queued");
  write("go", "");
  EXPECT_THAT(first.wait(), ExitsWith(0));
  EXPECT_THAT(second.wait(), ExitsWith(0));
}

TEST_F(Queues, KeepAJobUntilItsTimeWithoutStartingWhatItNeeds) {
  up("services: {db: {run: sleep 600, start: on_demand}}\njobs: {j: {needs: db, run: 'true'}}");
  const std::string later = must_do({"submit", "j", "--at", "+1h"});
  kill_supervisor();
  up();
  EXPECT_THAT(reason_of(later), HasSubstr("waits until "));
  EXPECT_EQ(status("db"), "stopped");
  must_do({"submit", "j", "--at", "+200ms", "--wait"});
  must_do({"queue", "force", later});
  must_do({"wait", later});
  EXPECT_THAT(brood({"submit", "j", "--at", "teatime"}), ExitsWith(2));
}

TEST_F(Queues, KeepAJobUntilTheMemoryThatItExpectsIsFreeAndNotPromised) {
  const std::string most = std::to_string(os::available_memory() / 3 * 2);
  up("jobs:\n  big: {memory_estimate: " + most + ", run: '" + await_go +
     "'}\n  small: {memory_estimate: 1M, run: 'true'}");
  const std::string first = must_do({"submit", "big"});
  const std::string second = must_do({"submit", "big"});
  wait_for_status(first, "running");
  must_do({"submit", "small", "--wait"});
  EXPECT_THAT(reason_of(second), HasSubstr("of free memory"));
  write("go", "");
  must_do({"wait", second});
}

TEST_F(Queues, ThatAreLongAreListedOnlyAtTheirHead) {
  up_with("{default: {max_running: 0}}");
  for (int job = 0; job < 25; ++job) submit("x");
  EXPECT_EQ(query({"ps"}).size(), 20U);
  EXPECT_THAT(must_do({"ps"}), HasSubstr("5 more queued"));
  EXPECT_EQ(query({"ps", "--all"}).size(), 25U);
}

class Scheduled : public Supervised {
 protected:
  void set_clock(const std::string& time) {
    write("shift.new",
          std::to_string(std::stol(shell("date +%s -d '" + time + "'").out) - std::time(nullptr)));
    std::filesystem::rename(path("shift.new"), path("shift"));
  }

  void up_at(const std::string& time) {
    set_clock(time);
    const Words plain = environment;
    environment.insert(
        environment.begin(),
        {"LD_PRELOAD=" BUILD_FOLDER "/tests/libclock_shift.so", "CLOCK_SHIFT_FILE=" + path("shift"),
         "ASAN_OPTIONS=verify_asan_link_order=0:log_path=" + tools.path("reports/asan")});
    up();
    environment = plain;
  }

  // The kernel would tell the supervisor of a real jump. Its first answer wakes it, and the second
  // comes after whatever that set off.
  std::size_t runs_by(const std::string& time) {
    set_clock(time);
    must_do({"submit", "--wait", "--", "true"});
    must_do({"submit", "--wait", "--", "true"});
    return query({"history", "j"}).size();
  }
};

TEST_F(Scheduled, R16_ANightlyJobRunsOnceOnEachDaylightSavingDayAndThroughCrashes) {
  job("{schedule: {cron: 30 2 * * *, timezone: Europe/Oslo, overlap: allow}, run: 'true', history: "
      "{max_age: 1000d}}");
  up_at("2026-03-29 00:50 UTC");
  EXPECT_EQ(runs_by("2026-03-29 00:58 UTC"), 0U);
  EXPECT_EQ(runs_by("2026-03-29 01:00:05 UTC"), 1U);
  kill_supervisor();
  up_at("2026-03-29 01:00:10 UTC");
  EXPECT_EQ(runs_by("2026-03-29 12:00 UTC"), 1U);
  must_do({"down"});
  up_at("2026-10-25 00:20 UTC");
  EXPECT_THAT(must_do({"journal"}), HasSubstr("j warning: a scheduled run was missed"));
  EXPECT_EQ(runs_by("2026-10-25 00:31 UTC"), 2U);
  EXPECT_EQ(runs_by("2026-10-25 00:10 UTC"), 2U);
  EXPECT_EQ(runs_by("2026-10-25 01:31 UTC"), 2U);
  EXPECT_THAT(must_do({"journal"}), HasSubstr("j submitted by its schedule"));
}

TEST_F(Scheduled, CatchUpRunsOnceForAllThatWasMissed) {
  job("{schedule: {cron: '@hourly', timezone: UTC, catch_up: true}, run: 'true'}");
  up_at("2026-06-01 00:10 UTC");
  must_do({"down"});
  up_at("2026-06-03 00:10 UTC");
  EXPECT_EQ(runs_by("2026-06-03 00:20 UTC"), 1U);
}

TEST_F(Scheduled, OverlapSkipsQueuesOrAllows) {
  // Without the queue, a slow machine would be buried in runs.
  std::string yaml = "queues: {default: {}, few: {max_running: 4}}\njobs:\n";
  for (const std::string rule : {"skip", "queue", "allow"})
    yaml +=
        join(Words{"  ", rule, ": {schedule: {every: 100ms, overlap: ", rule,
                   "}, queue: ", rule == "allow" ? "few" : "default", ", run: '", await_go, "'}\n"},
             "");
  up(yaml);
  wait_until("several run at once", [&] {
    const Json runs = query({"history", "allow", "-n", "100000"});
    return std::ranges::count_if(runs, [](const Json& run) { return run["state"] == "running"; }) ==
           4;
  });
  EXPECT_EQ(query({"history", "skip"}).size(), 1U);
  EXPECT_EQ(query({"history", "queue"}).size(), 1U);
  EXPECT_THAT(must_do({"ps"}), HasSubstr("runs overdue"));
  EXPECT_EQ(std::ranges::count(story(), "skip warning"), 1);
  write("go", "");
  wait_until("the overdue have run", [&] { return query({"history", "queue"}).size() >= 4; });
}

TEST_F(Scheduled, CheckAndShowPrintTheNextTimes) {
  job("{schedule: {cron: '0 0 1 1 *', timezone: Asia/Tokyo}, run: 'true'}");
  EXPECT_THAT(must_do({"check"}), testing::ContainsRegex("j runs next at 2...-01-01 00:00 JST, "));
  up();
  wait_for_status("j", "waiting");
  EXPECT_THAT(must_do({"show", "j"}), HasSubstr("-01-01 00:00 JST"));
  EXPECT_EQ(show("j")["schedule"]["next"], query({"check"})["next_runs"]["j"]);
  EXPECT_THAT(query({"history"}), IsEmpty());
}

}  // namespace
}  // namespace brood::test
