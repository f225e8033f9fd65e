#include <gmock/gmock.h>

#include "unit/rehearsal.hpp"

namespace brood::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

std::string family_of_m1(const std::string& allow_failure) {
  return "parallel: true, steps: [{name: A, parallel: true, allow_failure: " + allow_failure +
         ", steps: [{name: A1, run: x}, {name: A2, steps: [{name: A2a, run: x}]}]}, {name: B, run: "
         "x}]";
}

TEST(Stop, M1_EndsAllBelowANodeBeforeItAndLeavesItsSiblingAlone) {
  Rehearsal job(family_of_m1("true"));
  job.stop("A");
  EXPECT_THAT(job.told_to_stop(), ElementsAre("A/A1", "A/A2/A2a"));
  job.obey("A/A1");
  EXPECT_EQ(job.status("A"), "stopping");
  job.obey("A/A2/A2a");
  EXPECT_EQ(job.status("A"), "stopped/operator");
  for (const char* path : {"A/A1", "A/A2", "A/A2/A2a"})
    EXPECT_EQ(job.status(path), "stopped/parent_terminated");
  EXPECT_THAT(job.told_to_stop(), IsEmpty());
  job.exit("B");
  EXPECT_EQ(job.status(), "succeeded");
}

TEST(Stop, M1_OfAStepFailsItsBlockUnlessThatIsAllowed) {
  Rehearsal job(family_of_m1("false"));
  job.stop("A");
  job.obey_all();
  EXPECT_EQ(job.status("B"), "stopped/parent_terminated");
  EXPECT_EQ(job.status(), "failed/step_failed");
}

TEST(Stop, M4_IsNeverFollowedByARetry) {
  Rehearsal running("run: x, retries: 4");
  running.stop();
  running.exit("", 1);  // It failed by itself just before the signal came.
  EXPECT_THAT(running.running(), IsEmpty());

  Rehearsal waiting("run: x, retries: 4");
  waiting.exit("", 1);
  waiting.exit("", 1);
  waiting.stop();
  waiting.wait(1h);
  EXPECT_EQ(waiting.status(), "stopped/operator");
  EXPECT_EQ(waiting.node().attempts, 2U);
}

TEST(Stop, RunsFinallyFromTheInsideOutButNotOnFailure) {
  Rehearsal job("steps: [{name: a, run: x, on_failure: p, finally: f}], on_failure: p, finally: f");
  job.stop();
  job.obey("a");
  EXPECT_EQ(job.variable("a/finally/step-1", "BROOD_CAUSE"), "parent_terminated");
  job.exit("a/finally/step-1");
  EXPECT_EQ(job.variable("finally/step-1", "BROOD_CAUSE"), "operator");
  job.exit("finally/step-1");
  EXPECT_EQ(job.status(), "stopped/operator");
}

TEST(Stop, EndsFinallyOnlyTheSecondTime) {
  Rehearsal job("run: x, finally: [f, g]");
  job.exit("");
  job.stop();
  EXPECT_THAT(job.told_to_stop(), IsEmpty());
  job.stop();
  job.obey("finally/step-1");
  EXPECT_EQ(job.status(), "stopped/operator");
  EXPECT_EQ(job.status("finally/step-2"), "skipped/parent_terminated");
}

TEST(Stop, ByFailuresAboveNeverCutsCleanupShort) {
  Rehearsal job(
      "parallel: true, steps: [{name: b, parallel: true, steps: [{name: a, run: x, finally: f}, "
      "{name: bad, run: x}]}, {name: worse, run: x}]");
  job.exit("b/bad", 1);
  job.obey("b/a");
  job.exit("worse", 2);
  EXPECT_THAT(job.running(), ElementsAre("b/a/finally/step-1"));
  EXPECT_THAT(job.told_to_stop(), IsEmpty());
}

TEST(Kill, RunsNoCleanup) {
  Rehearsal job("steps: [{name: a, run: x, finally: f}], finally: f");
  job.kill();
  job.obey("a");
  EXPECT_EQ(job.status(), "stopped/operator");
}

TEST(Pause, HoldsStepsAndTimers) {
  Rehearsal job("timeout: 10s, steps: [a, b]");
  job.wait(6s);
  job.pause(true);
  job.exit("step-1");
  job.wait(1h);
  EXPECT_EQ(job.status(), "paused");
  EXPECT_THAT(job.running(), IsEmpty());
  job.pause(false);
  job.wait(3999ms);
  EXPECT_THAT(job.told_to_stop(), IsEmpty());
  job.wait(1ms);
  EXPECT_THAT(job.told_to_stop(), ElementsAre("step-2"));
}

TEST(Interruption, RunsNoCleanupAndResumesAtTheUnfinishedSteps) {
  Rehearsal job(
      "steps: [{name: A, run: x, async: true}, {name: B, run: x, retries: 1}, {name: C, run: x}], "
      "on_failure: p, finally: f");
  job.exit("A");
  job.interrupt();
  job.obey("B");
  EXPECT_EQ(job.status(), "interrupted/shutdown");
  EXPECT_EQ(job.status("B"), "interrupted/shutdown");
  EXPECT_EQ(job.status("C"), "skipped/parent_terminated");
  EXPECT_THAT(job.running(), IsEmpty());

  job.resume();
  EXPECT_THAT(job.running(), ElementsAre("B"));
  EXPECT_EQ(job.variable("B", "BROOD_RESTARTED"), "1");
  job.exit("B", 1);
  job.exit("B");  // The retry was not used up.
  EXPECT_EQ(job.variable("C", "BROOD_RESTARTED"), "0");
}

TEST(Interruption, DuringFinallyResumesThere) {
  Rehearsal job("steps: [a], finally: [f, g]");
  job.exit("step-1");
  job.exit("finally/step-1");
  job.interrupt();
  job.obey_all();
  job.resume();
  job.exit("finally/step-2");
  EXPECT_EQ(job.status(), "succeeded");
}

TEST(Interruption, RunsOnRestartFromTheOutsideInAndFailsIfThatDoes) {
  Rehearsal job(
      "on_restart: outer, steps: [{name: a, run: x, on_restart: inner}, {name: b, run: x, "
      "on_restart: never}]");
  job.interrupt();
  job.obey("a");
  job.resume();
  EXPECT_THAT(job.running(), ElementsAre("on_restart/step-1"));
  job.exit("on_restart/step-1");
  EXPECT_THAT(job.running(), ElementsAre("a/on_restart/step-1"));
  job.exit("a/on_restart/step-1", 5);
  EXPECT_EQ(job.status(), "failed/step_failed");
  EXPECT_EQ(job.node("a").attempts, 1U);
}

TEST(Interruption, KeepsTheResultOfATaskThatEndedByItself) {
  Rehearsal job("steps: [a, b]");
  job.interrupt();
  job.exit("step-1");
  job.resume();
  EXPECT_THAT(job.running(), ElementsAre("step-2"));
}

TEST(Resume, AfterAFailureRepeatsNothingThatSucceeded) {
  Rehearsal job("steps: [a, {name: e, if: ask, for_each: {run: list}, run: x}, c]");
  job.exit("step-1");
  job.exit("e");
  job.exit("e", 0, "p\nq\n");
  job.exit("e/p");
  job.exit("e/q", 1);
  job.resume();
  EXPECT_THAT(job.running(), ElementsAre("e/q"));
  job.exit("e/q");
  job.exit("step-3");
  EXPECT_EQ(job.status(), "succeeded");
}

TEST(Resume, StartsANodeOverIfItsFinallyHasRun) {
  Rehearsal job("steps: [a, {name: b, steps: [x, y], finally: f}]");
  job.exit("step-1");
  job.exit("b/step-1");
  job.exit("b/step-2", 1);
  job.exit("b/finally/step-1");
  job.resume();
  EXPECT_THAT(job.running(), ElementsAre("b/step-1"));
}

}  // namespace
}  // namespace brood::test
