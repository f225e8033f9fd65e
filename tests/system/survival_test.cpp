#include <csignal>
#include <random>
#include <thread>

#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::HasSubstr;
using testing::IsEmpty;
using Survival = Supervised;

const std::string family_of_m5 = R"(
jobs:
  j:
    on_restart: echo mend >> ran
    steps:
      - {name: A, async: true, run: echo A >> ran}
      - {wait: {steps: A}}
      - {name: B, async: true, run: 'echo B$BROOD_RESTARTED >> ran; test $BROOD_RESTARTED = 1 || exec sleep 600'}
    finally: echo finally >> ran
)";

TEST_F(Survival, R4_ATaskThatEndsWhileNoSupervisorIsThereKeepsItsLogAndStatus) {
  up("services: {s: sleep 600}\njobs: {j: 'echo before; " + await_go + "; echo after; exit 7'}");
  must_do({"submit", "j"});
  wait_for_status("j", "running");
  wait_for_status("s", "running");
  const int service = pid_of("s");
  Child waiter = start_brood({"wait", "j"});
  kill_supervisor();
  write("go", "");
  wait_for_processes("brood-keeper", 1);
  up();
  EXPECT_THAT(waiter.wait(), ExitsWith(7));
  EXPECT_EQ(output_of("j"), "before\nafter\n");
  EXPECT_EQ(show("j")["attempts"], 1);
  EXPECT_EQ(pid_of("s"), service);
  must_do({"stop", "s"});
  EXPECT_THAT(processes("sleep"), IsEmpty());
}

TEST_F(Survival, TimeOutsAndNoticesWorkWhileTheSupervisorIsAway) {
  up("services: {s: {run: 'touch up; " + await_go +
     "; actor notify READY=1; touch told; exec tail -f /dev/null', ready: {notify: true}}}\njobs: "
     "{j: {run: touch began; exec sleep 600, timeout: 2s}}");
  wait_for_file("up");
  must_do({"submit", "j"});
  wait_for_file("began");
  kill_supervisor();
  write("go", "");
  wait_for_file("told");
  wait_for_processes("brood-keeper", 1);
  up();
  EXPECT_THAT(brood({"wait", "j"}), ExitsWith(124));
  wait_for_attempt("s", 1);
}

TEST_F(Survival, AnUpgradeRunsTheNewProgramAndTouchesNothing) {
  write("brood.yaml", "services: {s: '" + await_go +
                          "; echo still here; exec sleep 600'}\njobs: {j: {steps: ['" + await_go +
                          "', echo next]}}");
  Child foreground = start_brood({"up"});
  wait_for_status("s", "running");
  const int service = pid_of("s");
  Child run = start_brood({"run", "j"});
  wait_for_status("j/step-1", "running");

  const std::string program = tools.path("libexec/brood/brood-supervisor");
  std::filesystem::copy_file(program, program + ".new");
  std::filesystem::rename(program + ".new", program);
  write("brood.yaml", "this is no longer valid");
  must_do({"upgrade"});
  EXPECT_EQ(std::filesystem::read_symlink("/proc/" + std::to_string(foreground.pid()) + "/exe"),
            program);
  write("go", "");
  EXPECT_EQ(run.wait().out, "j/step-2 | next\n");
  wait_until("the console is back", [&] { return foreground.out() == "s | still here\n"; });
  EXPECT_EQ(pid_of("s"), service);

  std::filesystem::remove(program);
  tools.write("libexec/brood/brood-supervisor", "#!/bin/sh\nexit 1\n");
  std::filesystem::permissions(program, std::filesystem::perms(0755));
  EXPECT_THAT(brood({"upgrade"}).err, HasSubstr("does not run"));
  must_do({"down"});
  EXPECT_THAT(foreground.wait(), ExitsWith(0));
}

TEST_F(Survival, ARunRidesOutTheDeathOfUpAndUpTakesOverFromARun) {
  write("brood.yaml",
        "services: {db: sleep 600}\njobs: {j: {needs: db, steps: ['touch one; until [ -e two ]; do "
        "sleep 0.01; done; echo a', '" +
            await_go + "', echo b]}}");
  Child run = start_brood({"run"});
  wait_for_file("one");
  const int service = pid_of("db");
  up();
  write("two", "");
  wait_for_status("j/step-2", "running");
  kill_supervisor();
  write("go", "");
  up();
  const Finished finished = run.wait();
  EXPECT_THAT(finished, ExitsWith(0));
  EXPECT_EQ(finished.out, "j/step-1 | a\nj/step-3 | b\n");
  EXPECT_EQ(pid_of("db"), service);
}

TEST_F(Survival, DownStopsWhatAKilledSupervisorLeft) {
  up("services: {s: sleep 600}");
  wait_for_status("s", "running");
  kill_supervisor();
  EXPECT_EQ(status("s"), "running");
  must_do({"down"});
  EXPECT_THAT(processes("sleep"), IsEmpty());
}

TEST_F(Survival, M5_AfterAPowerCutOnlyUnfinishedStepsRunAgain) {
  up(family_of_m5 + "services: {s: {run: tail -f /dev/null}}");
  must_do({"submit", "j"});
  wait_for_processes("sleep", 1);
  wait_for_status("s", "running");
  cut_power();
  EXPECT_EQ(status("j"), "interrupted/reboot");
  up();
  must_do({"wait", "j"});
  EXPECT_EQ(read("ran"), "A\nB0\nmend\nB1\nfinally\n");
  EXPECT_EQ(show("j/B")["attempt_history"][0]["cause"], "reboot");
  wait_for_status("s", "running");
}

TEST_F(Survival, AfterAShutdownJobsResumeByTheirRule) {
  up(family_of_m5 + R"(
  asks: {steps: [{resume: ask, run: test $BROOD_RESTARTED = 1 || exec sleep 600}]}
  never: {resume: never, run: sleep 600})");
  for (const char* job : {"j", "asks", "never"}) must_do({"submit", job});
  wait_for_processes("sleep", 3);
  must_do({"down"});
  EXPECT_EQ(status("j"), "interrupted/shutdown");
  up();
  must_do({"wait", "j"});
  EXPECT_EQ(read("ran"), "A\nB0\nmend\nB1\nfinally\n");
  EXPECT_THAT(brood({"ps"}).out, HasSubstr("waits for an operator to resume it"));
  must_do({"resume", "asks"});
  must_do({"wait", "asks"});
  EXPECT_THAT(brood({"resume", "never"}).err, HasSubstr("resume: never"));
  EXPECT_THAT(processes("sleep"), IsEmpty());
}

TEST_F(Survival, ATaskWhoseKeeperVanishedRunsAgainWithoutDisturbingItsSibling) {
  up("jobs: {j: {parallel: true, steps: [{name: a, run: sleep 600}, {name: b, run: tail -f "
     "/dev/null}]}}");
  must_do({"submit", "j"});
  wait_for_attempt("j/a", 1);
  wait_for_attempt("j/b", 1);
  const os::ProcessStatus old = processes("sleep").at(0);
  kill_supervisor();
  os::signal_process(os::read_status(old.parent).value(), SIGKILL);
  up();
  wait_for_attempt("j/a", 2);
  EXPECT_FALSE(os::is_alive(old));
  EXPECT_EQ(show("j/b")["attempts"], 1);
}

TEST_F(Survival, R3_AStrangerWithAFormerTasksPidIsLeftAlone) {
  if (!can_unshare("--pid --fork --mount-proc"))
    GTEST_SKIP() << "needs root, to choose a pid in a namespace";
  write("brood.yaml", "services: {s: echo $$ $PPID > pids; exec sleep 600}");
  write("scene.sh", R"sh(
    set -e
    brood up --quiet & supervisor=$!
    until brood show s --json 2>/dev/null | grep -q '"pid": [0-9]' && [ -s pids ]; do sleep 0.01; done
    read task keeper < pids
    kill -9 $supervisor; wait $supervisor || true
    kill -9 $keeper $task
    while [ -e /proc/$task ] || [ -e /proc/$keeper ]; do sleep 0.01; done
    echo $((task - 1)) > /proc/sys/kernel/ns_last_pid
    actor record-signals stranger & stranger=$!
    test $stranger = $task
    brood up -d; brood restart s; brood down
    touch go; wait $stranger)sh");
  EXPECT_THAT(shell("unshare --pid --fork --mount-proc sh scene.sh"), ExitsWith(0));
  EXPECT_FALSE(has("stranger.signals"));
  EXPECT_EQ(show("s")["attempt_history"][0]["state"], "interrupted");
}

// Every step notes that it ran, prints, and exits with a status of its own. The supervisor is
// killed at seeded moments, also while it is starting and recovering.
TEST_F(Survival, R14_TwoHundredKillsUnderLoadLoseNothingAndRepeatNothing) {
  write("step.sh",
        "echo $BROOD_ID >> ran; echo begin $BROOD_ID; sleep 0.0$((BROOD_ID % 4)); echo end "
        "$BROOD_ID >&2; exit $((BROOD_ID % 5))");
  write("brood.yaml", R"(
services:
  steady: {run: echo x >> started; exec sleep 600, replicas: 2}
jobs:
  j:
    needs: steady
    history: {keep: 1000}
    steps:
      - sh step.sh || true
      - {for_each: [a, b, c, d, e, f], parallel: 3, run: sh step.sh, allow_failure: true}
)");
  std::mt19937 dice(20260105);
  std::vector<Child> submitters;
  for (int kill = 0; kill < 200; ++kill) {
    Child supervisor = start_brood({"up", "--quiet"});
    // Most live long enough to take a job, and are then killed in the thick of it.
    if (dice() % 4 != 0) {
      wait_until("it takes commands", [&] {
        return brood({"submit", "j"}).status == 0 &&
               submitters.emplace_back(start_brood({"submit", "j"})).pid() > 0;
      });
    }
    std::this_thread::sleep_for(std::chrono::microseconds(dice() % 60'000));
    supervisor.signal(SIGKILL);
    ASSERT_THAT(supervisor.wait(), ExitsWith(128 + SIGKILL));
  }
  up();
  for (Child& submitter : submitters) {
    if (const Finished finished = submitter.wait(); finished.status == 0)
      must_do({"wait", lines_of(finished.out).at(0)});
  }
  wait_until("every job has ended", [&] { return query({"ps"}).size() == 1; });

  std::multiset<std::string> recorded;
  const Json runs = query({"history", "j"});
  EXPECT_GE(runs.size(), submitters.size());
  for (const Json& run : runs) {
    ASSERT_EQ(run["state"], "succeeded") << run;
    Json steps = run["offspring"][1]["offspring"];
    for (const Json& step : steps) ASSERT_EQ(step["exit_code"], step["id"].get<int>() % 5) << step;
    steps.push_back(run["offspring"][0]);
    for (const Json& step : steps) {
      const std::string id = step["id"].dump();
      recorded.insert(id);
      ASSERT_EQ(step["attempts"], 1) << step;
      ASSERT_THAT(lines_of(read(step["log"])),
                  testing::UnorderedElementsAre("begin " + id, "end " + id));
    }
  }
  const Words ran = lines_of(read("ran"));
  EXPECT_EQ(std::multiset(ran.begin(), ran.end()), recorded);
  EXPECT_EQ(read("started"), "x\nx\n");
  must_do({"down"});
}

}  // namespace
}  // namespace brood::test
