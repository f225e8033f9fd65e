#include <gmock/gmock.h>

#include "unit/rehearsal.hpp"

namespace brood::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

TEST(Block, RunsItsStepsInOrderAndAddsUpTheirUsage) {
  Rehearsal job("steps: [a, b]");
  EXPECT_THAT(job.running(), ElementsAre("step-1"));
  EXPECT_EQ(job.status("step-2"), "waiting");
  job.exit("step-1");
  job.exit("step-2");
  EXPECT_EQ(job.status(), "succeeded");
  EXPECT_EQ(job.node().usage.cpu, 2s);
}

TEST(Block, M2_WaitsForItsAsyncStepsBeforeTheNextStepStarts) {
  Rehearsal job(
      "steps: [{name: b, steps: [{name: x, run: x, async: true}, {name: y, run: y, async: true}]}, "
      "{name: next, run: n}]");
  EXPECT_THAT(job.running(), ElementsAre("b/x", "b/y"));
  job.exit("b/y");
  EXPECT_THAT(job.running(), ElementsAre("b/x"));
  job.exit("b/x");
  EXPECT_THAT(job.running(), ElementsAre("next"));
}

TEST(Block, M3_FailsAtItsEndIfItsOffspringMustBeGone) {
  Rehearsal job(
      "offspring: fail, steps: [{name: x, run: x, async: true}, {name: y, run: y, async: true}]");
  EXPECT_EQ(job.status(), "stopping");
  job.obey_all();
  EXPECT_EQ(job.status(), "failed/critical_block_exit");
  EXPECT_EQ(job.status("x"), "stopped/parent_terminated");
  EXPECT_EQ(job.status("y"), "stopped/parent_terminated");
}

TEST(Block, CanStopItsOffspringAndKeepItsOwnResult) {
  Rehearsal job(
      "offspring: stop, steps: [{name: helper, run: x, async: true}, {name: work, run: y}]");
  EXPECT_THAT(job.told_to_stop(), IsEmpty());
  job.exit("work");
  job.obey("helper");
  EXPECT_EQ(job.status(), "succeeded");
}

TEST(Block, FailsWithItsFirstFailedStepAndStartsNoMore) {
  Rehearsal job(
      "parallel: 2, steps: [{name: a, run: x}, {name: b, run: x}, {name: c, run: x}, {name: d, "
      "run: x, needs: a}]");
  job.exit("a", 3);
  EXPECT_THAT(job.told_to_stop(), ElementsAre("b"));
  job.exit("b", 9);
  EXPECT_EQ(job.status(), "failed/step_failed");
  EXPECT_EQ(job.node().progress.verdict.status, 3);
  EXPECT_EQ(job.status("b"), "failed/exit");
  EXPECT_EQ(job.status("c"), "skipped/parent_terminated");
  EXPECT_EQ(job.status("d"), "skipped/dependency");
}

TEST(Block, SkipsWhatNeedsAnAllowedFailureAndGoesOn) {
  Rehearsal job(
      "steps: [{name: a, run: x, allow_failure: true}, {name: b, run: x, needs: a}, {name: c, run: "
      "x, needs: b}, {name: d, run: x}]");
  job.exit("a", 1);
  EXPECT_EQ(job.status("c"), "skipped/dependency");
  job.exit("d");
  EXPECT_EQ(job.status(), "succeeded");
}

TEST(Block, TimesOutAsAWhole) {
  Rehearsal job("timeout: 1m, steps: [a, b]");
  job.wait(40s);
  job.exit("step-1");
  job.wait(20s);
  job.obey("step-2");
  EXPECT_EQ(job.status(), "failed/timeout");
  EXPECT_EQ(job.node().progress.verdict.status, 124);
}

TEST(Parallel, GivesFreedSlotsToTheEarliestReadyStep) {
  Rehearsal job(
      "parallel: 2, steps: [{name: a, run: x, needs: b}, {name: b, run: x}, {name: c, run: x}, "
      "{name: d, run: x}]");
  EXPECT_THAT(job.running(), ElementsAre("b", "c"));
  job.exit("b");
  EXPECT_THAT(job.running(), ElementsAre("a", "c"));
}

TEST(Wait, ForStepsHoldsNoSlotAndEndsHoweverTheyEnd) {
  Rehearsal job(
      "parallel: 1, steps: [{name: w, wait: {steps: a}}, {name: a, run: x, allow_failure: true}]");
  EXPECT_EQ(job.node("w").reason, "waits for a to end");
  job.exit("a", 1);
  EXPECT_EQ(job.status("w"), "succeeded");
}

TEST(Wait, ForATimeOrAFileCanTimeOut) {
  Rehearsal job(
      "steps: [{wait: 5s}, {wait: {file: f, timeout: 3s}}, {wait: {file: g, timeout: 3s}}]");
  job.wait(4999ms);
  EXPECT_EQ(job.status("step-1"), "waiting");
  job.wait(1ms);
  job.create_file("step-2");
  job.wait(3s);
  EXPECT_EQ(job.status("step-2"), "succeeded");
  EXPECT_EQ(job.status("step-3"), "failed/timeout");
}

TEST(If, SkipsAStepThatStillCountsAsSucceeded) {
  Rehearsal job(
      "parallel: true, steps: [{name: a, run: x, if: ask, finally: f}, {name: b, run: x, needs: "
      "a}]");
  EXPECT_THAT(job.launch("a").command.argv, ElementsAre("ask"));
  job.exit("a", 1);
  EXPECT_EQ(job.status("a"), "skipped/condition");
  EXPECT_EQ(job.node("a").attempts, 0U);
  EXPECT_THAT(job.running(), ElementsAre("b"));
}

TEST(If, ThatCannotAnswerIsAFailureAndNotANo) {
  Rehearsal job("run: x, if: ask");
  job.report("", {.signal = SIGSEGV});
  EXPECT_EQ(job.status(), "failed/signal");
  EXPECT_THAT(job.node().reason, HasSubstr("`if`"));
}

TEST(While, AsksBeforeEachRoundAndGivesEachItsOwnRetries) {
  Rehearsal job("run: x, while: ask, retries: 1");
  for (int round = 0; round < 2; ++round) {
    job.exit("", 0);
    job.exit("", 1);
    job.exit("", 0);
  }
  job.exit("", 1);
  EXPECT_EQ(job.status(), "succeeded");
  EXPECT_EQ(job.node().attempts, 4U);
}

TEST(Retries, M4_AreAttemptsUnderOneNumberWithGrowingWaits) {
  Rehearsal job("run: x, retries: 4");
  job.exit("", 1);
  for (const Duration delay : {1s, 2s, 4s}) {
    job.exit("", 1);
    job.wait(delay - 1ms);
    EXPECT_EQ(job.status(), "backoff/exit");
    job.wait(1ms);
  }
  EXPECT_EQ(job.variable("", "BROOD_ATTEMPT"), "5");
  job.exit("", 1);
  EXPECT_EQ(job.status(), "failed/exit");
  EXPECT_THAT(job.attempts(),
              testing::AllOf(testing::SizeIs(5),
                             testing::Each(testing::Field(&AttemptRecord::node, NodeId{1}))));
}

TEST(Retries, OfABlockStartFromItsFirstStepOnlyIfTheCauseAllows) {
  Rehearsal job("retries: 5, steps: [a, b]");
  const NodeId first = job.node("step-1").id;
  job.exit("step-1");
  job.exit("step-2", 1);
  EXPECT_THAT(job.running(), ElementsAre("step-1"));
  EXPECT_EQ(job.node("step-1").id, first);
  job.report("step-1", {.ending = TaskReport::Ending::start_failed, .exit_code = 127});
  EXPECT_EQ(job.status(), "failed/step_failed");
  EXPECT_EQ(job.node().progress.verdict.status, 127);
}

TEST(Retries, NeverStartBesideASurvivor) {
  Rehearsal job("run: x, retries: 5");
  job.report("", {.ending = TaskReport::Ending::lost, .survivors = {{77, 1, "stuck"}}});
  EXPECT_EQ(job.status(), "failed/lost");
  EXPECT_THAT(job.node().reason, HasSubstr("stuck (pid 77)"));
}

TEST(OkCodes, ReplaceZero) {
  Rehearsal job("steps: [{run: x, ok_codes: [3]}, {run: x, ok_codes: 3}]");
  job.exit("step-1", 3);
  job.exit("step-2", 0);
  EXPECT_EQ(job.status("step-1"), "succeeded");
  EXPECT_EQ(job.node().progress.verdict.status, 1);
}

TEST(ForEach, GivesEveryItemADistinctSafeName) {
  Rehearsal job("run: x, for_each: {run: list}, parallel: true, env: {COPY: '<${BROOD_ITEM}>'}");
  job.exit("", 0,
           "\xEF\xBB\xBF"
           "a b\r\n\n../x\na b\nfinally\n..\ncaf\xE9");
  EXPECT_THAT(job.running(), ElementsAre(".._x", "a b", "a b~2", "caf\\xe9", "finally~2", "item"));
  EXPECT_EQ(job.variable(".._x", "COPY"), "<../x>");
  EXPECT_EQ(job.variable("caf\\xe9", "BROOD_ITEM"), "caf\xE9");
}

TEST(ForEach, RetriesEachItemAndCleansUpOnce) {
  Rehearsal job("run: x, for_each: [a, b], retries: 1, finally: f");
  for (const char* item : {"a", "b"}) {
    job.exit(item, 1);
    job.exit(item, 0);
  }
  job.exit("finally/step-1");
  EXPECT_EQ(job.status(), "succeeded");
}

TEST(ForEach, AsksItsIfForEachItemOnlyIfThatNamesTheItem) {
  EXPECT_THAT(Rehearsal("run: x, for_each: [a, b], parallel: true, if: test -d x").running(),
              ElementsAre(""));
  EXPECT_THAT(
      Rehearsal("run: x, for_each: [a, b], parallel: true, if: test -d $BROOD_ITEM").running(),
      ElementsAre("a", "b"));
}

TEST(ForEach, ListsAgainWhenItsBlockIsRetried) {
  Rehearsal job("retries: 1, steps: [{name: e, run: x, for_each: {run: list}, parallel: true}]");
  job.exit("e", 0, "a\nb\n");
  const NodeId kept = job.node("e/b").id;
  job.exit("e/a", 1);
  job.obey("e/b");
  job.exit("e", 0, "b\nc\n");
  EXPECT_THAT(job.running(), ElementsAre("e/b", "e/c"));
  EXPECT_EQ(job.node("e/b").id, kept);
  EXPECT_TRUE(job.node("e/a").retired);
}

TEST(ForEach, ReadsAListHoweverItWasSaved) {
  using namespace std::string_literals;
  for (const std::string& list :
       {"a\né"s, "a\r\n\r\n \t\r\né\r\n"s, "a\ré\r"s, "\uFEFFa\né\n"s,
        "\xFF\xFE"
        "a\0\r\0\n\0\xE9\0"s,
        "\xFE\xFF\0a\0\n\0\xE9"s, "\xFF\xFE\0\0a\0\0\0\n\0\0\0\xE9\0\0\0"s}) {
    Rehearsal job("run: x, for_each: {run: list}, parallel: true");
    job.exit("", 0, list);
    ASSERT_THAT(job.running(), ElementsAre("a", "é")) << list;
    EXPECT_EQ(job.variable("é", "BROOD_ITEM"), "é");
  }
}

TEST(ForEach, NamesWhatIsWrongWithAListInUtf16) {
  using namespace std::string_literals;
  for (const auto& [list, message] : {std::pair{"a\0\n\0"s, "UTF-16 needs its byte-order mark"},
                                      std::pair{"\xFF\xFEx\0y"s, "its list has invalid UTF-16"}}) {
    Rehearsal job("run: x, for_each: {run: list}");
    job.exit("", 0, list);
    EXPECT_THAT(job.node().reason, HasSubstr(message));
  }
}

TEST(ForEach, RefusesItemsSeparatedByNul) {
  Rehearsal job("run: x, for_each: {run: list}");
  job.exit("", 0, std::string("a\0b\0", 4));
  EXPECT_EQ(job.status(), "failed/start_failed");
  EXPECT_THAT(job.node().reason, HasSubstr("NUL"));
}

TEST(Cleanup, RunsOnceTheOffspringAreGoneAndKnowsWhatFailed) {
  Rehearsal job(
      "parallel: true, steps: [{name: b, steps: [x]}, {name: other, run: x}], on_failure: page, "
      "finally: tidy");
  job.exit("b/step-1", 3);
  EXPECT_THAT(job.running(), ElementsAre("other"));
  job.obey("other");
  EXPECT_EQ(job.variable("on_failure/step-1", "BROOD_CAUSE"), "step_failed");
  EXPECT_EQ(job.variable("on_failure/step-1", "BROOD_FAILED"), "j/b/step-1");
  job.exit("on_failure/step-1", 5);
  job.exit("finally/step-1", 6);
  EXPECT_EQ(job.node().progress.verdict.status, 3);
}

TEST(Cleanup, ThatFailsFailsANodeThatHadSucceeded) {
  Rehearsal job("run: x, retries: 3, on_failure: page, finally: tidy");
  job.exit("");
  EXPECT_EQ(job.variable("finally/step-1", "BROOD_CAUSE"), "");
  job.exit("finally/step-1", 6);
  EXPECT_EQ(job.status(), "failed/step_failed");
  EXPECT_THAT(job.running(), IsEmpty());
}

TEST(Block, RepeatsNothingAboveASurvivor) {
  const TaskReport unkillable{.ending = TaskReport::Ending::lost, .survivors = {{7, 0, "stuck"}}};
  Rehearsal retried(
      "retries: 2, steps: [{name: a, run: x, allow_failure: true}, {name: b, run: x}]");
  retried.report("a", unkillable);
  retried.exit("b", 1);
  EXPECT_EQ(retried.status(), "failed/step_failed");

  Rehearsal looped("while: again, steps: [{name: a, run: x, allow_failure: true}]");
  looped.exit("");
  looped.report("a", unkillable);
  EXPECT_EQ(looped.status(), "failed/step_failed");
  EXPECT_THAT(looped.node().reason, testing::HasSubstr("stuck (pid 7)"));
}

TEST(Block, ShowsNoResultOfAnEarlierAttemptAsThePresentOnes) {
  Rehearsal job(
      "retries: 1, steps: [{name: a, run: x}, {name: b, steps: [{name: c, run: x}]}, {name: d, "
      "run: x}]");
  job.exit("a");
  job.exit("b/c");
  job.exit("d", 1);
  job.exit("a", 1);
  EXPECT_EQ(job.status("b/c"), "skipped/parent_terminated");
}

TEST(Block, KeepsWhatATaskLeftBehindThroughItsWhileCommand) {
  Rehearsal job("while: again, run: x");
  job.exit("");
  job.report("", {.exit_code = 0, .leftovers = {{7, 0, "stray"}}});
  job.exit("", 1);
  EXPECT_EQ(job.node().leftovers.size(), 1U);
}

TEST(Block, TakesACarriageReturnInsideALineAsPartOfTheItem) {
  Rehearsal job("for_each: {run: list}, run: x");
  job.exit("", 0, "a\rb\r\n");
  EXPECT_EQ(job.variable(*job.running().begin(), "BROOD_ITEM"), "a\rb");
}

}  // namespace
}  // namespace brood::test
