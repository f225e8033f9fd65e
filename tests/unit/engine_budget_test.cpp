#include <gmock/gmock.h>

#include "support/must.hpp"
#include "unit/rehearsal.hpp"

namespace brood::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

TEST(Budget, M6_AStepGetsNoMoreThanItsJobHasLeft) {
  Rehearsal job(
      "limits: {cpu: 100s}, steps: [{name: a, run: x}, {name: b, run: x, limits: {cpu: 60s}}]");
  job.report("a", {.exit_code = 0, .usage = {.cpu = 75s}});
  EXPECT_EQ(job.node("b").limits[Resource::cpu], amount_of(25s));
  EXPECT_EQ(job.launch("b").terms.allowance[Resource::cpu], amount_of(25s));
  job.measure("b", Resource::cpu, amount_of(26s));
  job.obey("b");
  EXPECT_EQ(job.status("b"), "failed/limit");
  EXPECT_EQ(job.node("b").reason, "used 26s of CPU time, and its `cpu` limit is 25s");
  EXPECT_EQ(job.status(), "failed/limit");
  EXPECT_EQ(exit_status_of(job.node()), 124);
}

TEST(Budget, IsSharedByParallelStepsAndOnlyOverdraftLosesTheGraceTime) {
  Rehearsal job(
      "limits: {memory: 1000}, parallel: true, steps: [{name: a, run: x}, {name: b, run: x, "
      "retries: 3}]");
  job.measure("a", Resource::memory, 600);
  job.measure("a", Resource::memory, 500);
  job.measure("b", Resource::memory, 500);
  EXPECT_THAT(job.told_to_stop(), IsEmpty());
  job.measure("b", Resource::memory, 550);
  EXPECT_THAT(job.told_to_stop(), ElementsAre("a", "b"));
  EXPECT_THAT(job.told_to_die(), IsEmpty());
  job.measure("b", Resource::memory, 650);
  EXPECT_THAT(job.told_to_die(), ElementsAre("a", "b"));
  job.obey_all();
  EXPECT_EQ(job.status("b"), "stopped/parent_terminated");
  EXPECT_EQ(job.status(), "failed/limit");
}

TEST(Budget, CoversAllAttemptsAndABreachIsNotRetried) {
  Rehearsal job("limits: {cpu: 2500ms}, retries: 9, backoff: {initial: 0}, run: x");
  for (int attempt = 1; attempt <= 3; ++attempt) job.exit("", 1);
  EXPECT_EQ(job.status(), "failed/limit");
  EXPECT_EQ(job.node().attempts, 3U);
}

TEST(Budget, ThatIsSpentStillLetsCleanupRun) {
  Rehearsal job("limits: {cpu: 500ms, memory: 1000}, run: x, on_failure: [x], finally: [x]");
  job.exit("");
  EXPECT_EQ(job.variable("on_failure/step-1", "BROOD_CAUSE"), "limit");
  EXPECT_FALSE(job.launch("on_failure/step-1").terms.allowance[Resource::cpu]);
  job.exit("on_failure/step-1");
  EXPECT_EQ(job.status("on_failure"), "succeeded");
  job.measure("finally/step-1", Resource::memory, 1001);
  job.obey_all();
  EXPECT_EQ(job.status("finally"), "failed/limit");
}

TEST(Budget, OfTimeLeavesOutPausesAndInterruptionsButNotBackoff) {
  Rehearsal job("limits: {elapsed: 10s}, retries: 5, backoff: {initial: 1m}, run: x");
  job.wait(4s);
  job.pause(true);
  job.wait(1h);
  job.pause(false);
  job.interrupt();
  job.obey_all();
  job.wait(1h);
  job.resume();
  job.exit("", 1);
  job.exit("", 1);
  job.wait(5s);
  EXPECT_EQ(job.status(), "backoff/exit");
  job.wait(1s);
  EXPECT_EQ(job.status(), "failed/limit");
  EXPECT_EQ(job.node().reason, "ran for 10s, and its `elapsed` limit is 10s");
}

TEST(Budget, IsSampledOnlyWhereItIsSetAndMoreOftenAsItNears) {
  Rehearsal job(
      "parallel: true, steps: [{name: a, run: x, limits: {cpu: 100s}}, {name: b, run: x}]");
  EXPECT_EQ(job.time_to_measure("b"), std::nullopt);
  EXPECT_EQ(job.time_to_measure("a"), 50s);
  job.measure("a", Resource::cpu, amount_of(99s));
  EXPECT_EQ(job.time_to_measure("a"), 500ms);
}

TEST(Budget, CanBeLoweredButNeverRaised) {
  Rehearsal job("limits: {cpu: 10s}, steps: [x, x]");
  job.exit("step-1");
  Adjustment adjustment;
  adjustment.limits.set(Resource::cpu, amount_of(11s));
  EXPECT_THAT(job.adjust("", adjustment).error().message, HasSubstr("can only be lowered"));
  adjustment.limits.set(Resource::cpu, amount_of(500ms));
  must(job.adjust("", adjustment));
  EXPECT_THAT(job.told_to_stop(), ElementsAre("step-2"));
}

TEST(Priority, ThatIsSetReplacesWhatStepsSayAndReachesThoseYetToStart) {
  Rehearsal job("priority: 40, steps: [{run: x, priority: 30}, {steps: [{run: x, priority: 20}]}]");
  EXPECT_EQ(job.launch("step-1").terms.tuning.priority, 30);
  must(job.adjust("", {{.priority = 10}}));
  EXPECT_EQ(job.node("step-1").tuning.priority, 10);
  job.exit("step-1");
  EXPECT_EQ(job.launch("step-2/step-1").terms.tuning.priority, 10);
}

}  // namespace
}  // namespace brood::test
