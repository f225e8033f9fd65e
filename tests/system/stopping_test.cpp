#include <sys/statvfs.h>

#include <csignal>

#include "system/sandbox.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::IsEmpty;
using Stopping = Sandbox;

// Four sleepers: a plain child, one in a new session, a double fork, and one with no environment.
const std::string scatter =
    "sleep 600 & setsid sleep 600 & (setsid sh -c 'sleep 600 &' &); (env -i setsid /bin/sleep 600 "
    "&)";

TEST_P(AsAnyUser, M1_AStopEndsTheWholeFamilyFromTheBottomUp) {
  job(R"(
parallel: true
steps:
  - name: A
    parallel: true
    steps:
      - {name: A1, run: sleep 600}
      - {name: A2, steps: [{name: A2a, run: sleep 600}]}
  - {name: B, run: sleep 600})");
  Child run = start_brood({"run"});
  wait_for_processes("sleep", 3);
  run.signal(SIGINT);
  EXPECT_THAT(run.wait(), ExitsWith(130));
  EXPECT_THAT(processes("sleep"), IsEmpty());
  EXPECT_EQ(status("j"), "stopped/operator");
  for (const char* path : {"j/A", "j/A/A1", "j/A/A2", "j/A/A2/A2a", "j/B"})
    EXPECT_EQ(status(path), "stopped/parent_terminated");
  EXPECT_THAT(
      brood({"journal"}).out,
      testing::ContainsRegex("j/A/A2/A2a stopped.*j/A/A2 stopped.*j/A stopped.* j stopped"));
}

TEST_P(AsAnyUser, M3_ABlockThatMustNotLeaveOffspringFails) {
  job("offspring: fail\nsteps: [{name: a, run: sleep 600, async: true}, {name: b, run: sleep 600, "
      "async: true}]");
  EXPECT_THAT(brood({"run"}), ExitsWith(1));
  EXPECT_EQ(status("j"), "failed/critical_block_exit");
  EXPECT_EQ(status("j/a"), "stopped/parent_terminated");
  EXPECT_EQ(status("j/b"), "stopped/parent_terminated");
}

TEST_P(AsAnyUser, M4_FaultsAreRetriedUnderOneNumberButAStopIsNot) {
  job("run: echo $BROOD_ID.$BROOD_ATTEMPT >> tries; kill -SEGV $$\nretries: 4\nbackoff: {initial: "
      "1ms}");
  EXPECT_THAT(brood({"run"}), ExitsWith(128 + SIGSEGV));
  EXPECT_EQ(read("tries"), "1.1\n1.2\n1.3\n1.4\n1.5\n");
  EXPECT_EQ(show("j")["attempt_history"].size(), 5U);
  EXPECT_EQ(show("j")["signal"], SIGSEGV);

  job("run: sleep 600\nretries: 4");
  Child run = start_brood({"run"});
  wait_for_processes("sleep", 1);
  run.signal(SIGINT);
  EXPECT_THAT(run.wait(), ExitsWith(130));
  EXPECT_EQ(status("j"), "stopped/operator");
  EXPECT_EQ(show("j")["attempts"], 1);
}

TEST_P(AsAnyUser, R1_AStopReachesProcessesHoweverTheyForked) {
  job("stop: {grace: 10m}\nrun: |\n  " + scatter + "; wait");
  Child run = start_brood({"run"});
  wait_for_processes("sleep", 4);
  run.signal(SIGINT);
  EXPECT_THAT(run.wait(), ExitsWith(130));
  EXPECT_THAT(processes("sleep"), IsEmpty());
}

TEST_P(AsAnyUser, WhatATaskLeavesBehindIsStoppedAndNamedBeforeTheNextStep) {
  job("steps:\n- run: |\n    " + scatter + "; read line < gate\n- touch second; " + await_go);
  ASSERT_THAT(shell("mkfifo gate"), ExitsWith(0));
  Child run = start_brood({"run"});
  wait_for_processes("sleep", 4);
  wait_for_processes("sh", 1);
  const auto sleepers = processes("sleep");
  write("gate", "\n");
  wait_for_file("second");
  for (const auto& sleeper : sleepers) EXPECT_FALSE(os::is_alive(sleeper));
  write("go", "");
  EXPECT_THAT(run.wait(), ExitsWith(0));
  const Json first = show("j/step-1");
  EXPECT_EQ(first["leftovers"].size(), 4U);
  EXPECT_THAT(first["reason"].get<std::string>(), HasSubstr("sleep (pid "));
}

TEST_P(AsAnyUser, R6_ATaskThatIgnoresTermIsNamedAndThenKilled) {
  job("stop: {grace: 200ms}\nsteps: [{name: deaf, run: \"trap '' TERM; exec sleep 600\"}]");
  Child run = start_brood({"run"});
  wait_for_processes("sleep", 1);
  run.signal(SIGINT);
  const Finished finished = run.wait();
  EXPECT_THAT(finished, ExitsWith(130));
  EXPECT_THAT(finished.err, AllOf(HasSubstr("j/deaf stopping: has 200ms to end after TERM"),
                                  HasSubstr("killed after its grace time")));
  EXPECT_EQ(show("j/deaf")["signal"], SIGKILL);
}

// The sandbox gives up on a command long before this grace time is over.
TEST_P(AsAnyUser, R7_GraceIsALimitAndNotAWait) {
  job("stop: {grace: 60s}\nrun: sleep 600");
  Child run = start_brood({"run"});
  wait_for_processes("sleep", 1);
  run.signal(SIGINT);
  EXPECT_THAT(run.wait(), ExitsWith(130));
  EXPECT_EQ(show("j")["signal"], SIGTERM);
}

TEST_P(AsAnyUser, R8_OneCtrlCGivesEachProcessExactlyOneSignal) {
  job(R"(
parallel: true
stop: {grace: 10m}
steps:
  - actor record-signals a
  - setsid actor record-signals b & actor record-signals c & wait)");
  Child run = start_brood({"run"}, true);
  for (const std::string name : {"a", "b", "c"}) wait_for_file(name + ".ready");
  run.type("\x03");
  for (const std::string name : {"a", "b", "c"}) wait_for_file(name + ".signals");
  write("go", "");
  EXPECT_THAT(run.wait(), ExitsWith(130));
  for (const std::string name : {"a", "b", "c"})
    EXPECT_EQ(read(name + ".signals"), "TERM\n") << name;
}

TEST_P(AsAnyUser, ATreeThatKeepsForkingIsStillEnded) {
  write("hop.sh",
        "trap '' TERM; touch hopping; [ $1 -lt 100000 ] && setsid sh hop.sh $(($1 + 1)) &");
  job("stop: {grace: 50ms}\noffspring: wait\nrun: sh hop.sh 0");
  Child run = start_brood({"run"});
  wait_for_file("hopping");
  run.signal(SIGINT);
  EXPECT_THAT(run.wait(), ExitsWith(130));
  EXPECT_EQ(status("j"), "stopped/operator");
}

TEST_F(Stopping, ASecondCtrlCKillsAtOnceAndSkipsFinally) {
  job("stop: {grace: 10m}\nrun: actor record-signals a\nfinally: touch tidied");
  Child run = start_brood({"run"});
  wait_for_file("a.ready");
  run.signal(SIGINT);
  wait_for_file("a.signals");
  run.signal(SIGINT);
  EXPECT_THAT(run.wait(), ExitsWith(130));
  EXPECT_EQ(show("j")["signal"], SIGKILL);
  EXPECT_FALSE(has("tidied"));
}

TEST_F(Stopping, RunsFinallyAfterOneCtrlC) {
  job("run: sleep 600\non_failure: touch paged\nfinally: echo $BROOD_CAUSE > tidied");
  Child run = start_brood({"run"});
  wait_for_processes("sleep", 1);
  run.signal(SIGINT);
  EXPECT_THAT(run.wait(), ExitsWith(130));
  EXPECT_EQ(read("tidied"), "operator\n");
  EXPECT_FALSE(has("paged"));
}

TEST_F(Stopping, UsesTheChosenSignalAndWakesAStoppedTaskToTakeIt) {
  job("stop: {signal: USR1, grace: 10m}\nrun: trap 'echo caught; exit 0' USR1; kill -STOP $$; "
      "sleep 600");
  Child run = start_brood({"run"});
  wait_until("it has stopped itself",
             [] { return !processes("sh").empty() && processes("sh")[0].is_stopped(); });
  run.signal(SIGINT);
  EXPECT_EQ(run.wait().out, "j | caught\n");
  EXPECT_EQ(status("j"), "stopped/operator");
}

TEST_F(Stopping, AsksWithTheStopCommandAndSignalsIfThatFails) {
  job("stop: {run: echo $BROOD_PID > go, grace: 10m}\nrun: actor record-signals a");
  Child run = start_brood({"run"});
  wait_for_file("a.ready");
  const int pid = processes("actor").at(0).pid;
  run.signal(SIGINT);
  EXPECT_THAT(run.wait(), ExitsWith(130));
  EXPECT_EQ(read("go"), std::to_string(pid) + "\n");
  EXPECT_FALSE(has("a.signals"));

  for (const std::string stop :
       {"{run: exit 1, grace: 10m}", "{run: [no-such-program], grace: 10m}",
        "{run: exit 0, grace: 1s}"}) {
    job("timeout: 10ms\nrun: sleep 600\nstop: " + stop);
    EXPECT_THAT(brood({"run"}), ExitsWith(124));
    EXPECT_EQ(show("j")["signal"], SIGTERM) << stop;
  }
}

TEST_F(Stopping, ATimeOutIsAFailureEvenIfTheTaskThenExitsWithZero) {
  job("timeout: 100ms\nretries: 1\nrun: trap 'exit 0' TERM; sleep 600 & wait");
  EXPECT_THAT(brood({"run"}), ExitsWith(124));
  EXPECT_EQ(status("j"), "failed/timeout");
  EXPECT_EQ(show("j")["attempts"], 2);
}

TEST_F(Stopping, ATaskCanWaitForItsOffspringOrFailForThem) {
  job("offspring: wait\nrun: (" + await_go + "; echo late) & echo $$ > pid.new; mv pid.new pid");
  Child run = start_brood({"run"});
  wait_for_file("pid");
  wait_until("the main process has gone", [&] { return !os::read_status(std::stoi(read("pid"))); });
  write("go", "");
  EXPECT_EQ(run.wait().out, "j | late\n");

  job("offspring: fail\nrun: sleep 600 &");
  EXPECT_THAT(brood({"run"}), ExitsWith(1));
  EXPECT_EQ(status("j"), "failed/critical_block_exit");
}

class Survivors : public Sandbox {
 protected:
  Survivors() : Sandbox(User::unprivileged) {}
};

TEST_F(Survivors, AreNamedAndBlockRetriesAndResuming) {
  struct statvfs mount {};
  ::statvfs(tools.path().c_str(), &mount);
  if (::geteuid() != 0 || (mount.f_flag & ST_NOSUID) != 0)
    GTEST_SKIP() << "needs root, and set-user-id programs in the temporary folder";
  const std::string other = tools.path("bin/other-user");
  std::filesystem::copy_file(tools.path("bin/actor"), other);
  ASSERT_EQ(::chown(other.c_str(), 65533, 65533), 0);
  std::filesystem::permissions(other, std::filesystem::perms(04755));

  job("retries: 3\nstop: {grace: 10ms}\nrun: other-user escape > pid & until [ -s pid ]; do sleep "
      "0.01; done");
  EXPECT_THAT(brood({"run"}), ExitsWith(1));
  EXPECT_EQ(status("j"), "failed/lost");
  EXPECT_EQ(show("j")["attempts"], 1);
  EXPECT_EQ(show("j")["survivors"][0]["pid"], std::stoi(read("pid")));
  EXPECT_THAT(brood({"run", "--resume"}).err, HasSubstr("cannot resume while other-user"));
  os::signal_process(processes("other-user").at(0), SIGKILL);
}

}  // namespace
}  // namespace brood::test
