#include <set>

#include "system/sandbox.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;
using Output = Sandbox;

TEST_P(AsAnyUser, R10_EveryWordOf500BriefTasksIsKept) {
  job("parallel: true\nfor_each: {run: seq 500}\nrun: printf word$BROOD_ITEM");
  Child command = start_brood({"run"});
  wait_for_count("words", 500, [&] { return lines_of(command.out()).size(); });
  const Finished run = command.wait();
  ASSERT_THAT(run, ExitsWith(0));
  std::multiset<std::string> wanted;
  std::multiset<std::string> logged;
  for (int item = 1; item <= 500; ++item) wanted.insert("word" + std::to_string(item));
  for (const std::string& line : lines_of(brood({"logs", "j", "--json"}).out))
    logged.insert(Json::parse(line)["text"].get<std::string>());
  EXPECT_EQ(logged, wanted);
  EXPECT_EQ(lines_of(run.out).size(), 500U);
  EXPECT_EQ(show("j")["usage"]["lines"], 500);
}

TEST_F(Output, TheLogIsPlainAndItsStreamsAndTimesAreKept) {
  job("run: printf 'half '; echo problem >&2; until [ -s .brood/logs/*/*.log ]; do sleep 0.01; "
      "done; echo whole");
  EXPECT_EQ(brood({"run"}).out, "j | problem\nj | half whole\n");
  EXPECT_EQ(read(show("j")["log"]), "problem\nhalf whole\n");
  EXPECT_THAT(brood({"logs", "j"}).out,
              testing::MatchesRegex(
                  "20[-0-9T:.]+Z j stderr \\| problem\n20[-0-9T:.]+Z j stdout \\| half whole\n"));
  const Json last = Json::parse(brood({"logs", "j", "--json", "-n", "1"}).out);
  EXPECT_EQ(last["stream"], "stdout");
  EXPECT_GE(last["time"], show("j")["started_at"]);
  EXPECT_LE(last["time"], show("j")["ended_at"]);
}

TEST_F(Output, RawLogsAreTheBytesAlone) {
  job("run: head -c 3000000 /dev/urandom | tee copy; head -c 3000000 /dev/zero | tee -a copy");
  ASSERT_THAT(brood({"run", "--quiet"}), ExitsWith(0));
  EXPECT_TRUE(brood({"logs", "j", "--raw"}).out == read("copy"));
}

TEST_F(Output, RotationKeepsLinesWholeAndInOrder) {
  job("log: {max_size: 100K, keep: 20}\nrun: seq 200000");
  ASSERT_THAT(brood({"run", "-q"}), ExitsWith(0));
  EXPECT_TRUE(brood({"logs", "j", "--raw"}).out == shell("seq 200000").out);
  EXPECT_EQ(brood({"logs", "j", "--raw", "-n", "30000"}).out, shell("seq 170001 200000").out);
  EXPECT_EQ(brood({"logs", "j", "-n", "0"}).out, "");
  const std::string log = show("j")["log"];
  for (int generation = 1; generation <= 12; ++generation) {
    EXPECT_THAT(read(log + "." + std::to_string(generation)),
                AllOf(testing::EndsWith("\n"), testing::SizeIs(testing::Le(100 << 10))));
  }
}

TEST_F(Output, AFollowerSeesLinesAsTheyComeAndEndsWithTheJob) {
  write("brood.yaml",
        "jobs:\n  j:\n    steps:\n    - echo first; " + await_go + "\n    - echo second\n");
  Child run = start_brood({"run", "-q"});
  wait_for_status("j", "running");
  Child follower = start_brood({"logs", "j", "-f", "--raw"});
  wait_until("it has the first line", [&] { return follower.out() == "first\n"; });
  write("go", "");
  EXPECT_EQ(follower.wait().out, "first\nsecond\n");
  run.wait();
}

TEST_F(Output, ASlowReaderMissesNothingThatRotationDrops) {
  job("log: {max_size: 10K, keep: 0}\nrun: touch begun; seq 300000");
  Child run = start({"/bin/sh", "-c", "brood run | { " + await_go + "; cut -d' ' -f3; }"});
  wait_for_file("begun");
  write("go", "");
  EXPECT_TRUE(run.wait().out == shell("seq 300000").out);
}

TEST_F(Output, AStalledReaderHoldsUpNeitherATimeOutNorCtrlC) {
  ASSERT_THAT(shell("mkfifo stalled"), ExitsWith(0));
  job("steps: [{run: yes, timeout: 200ms, allow_failure: true}, yes]\nfinally: seq 500000");
  Child run = start({"/bin/sh", "-c", "exec brood run 1<>stalled"});
  wait_for_status("j/step-2", "running");
  run.signal(SIGINT);
  EXPECT_THAT(run.wait(), ExitsWith(130));
}

TEST_F(Output, AReaderThatLeavesDoesNotEndTheJob) {
  job("steps: [seq 200000, touch finished]");
  EXPECT_EQ(shell("brood run | head -1").out, "j/step-1 | 1\n");
  EXPECT_TRUE(has("finished"));
}

TEST_F(Output, ThatCannotBeWrittenIsAnError) {
  job("run: echo hello");
  const Finished run = shell("brood run > /dev/full");
  EXPECT_THAT(run, ExitsWith(125));
  EXPECT_THAT(run.err, HasSubstr("No space left"));
  EXPECT_THAT(shell("brood logs j > /dev/full"), ExitsWith(1));
}

TEST_F(Output, AFailureNamesTheStepItsCauseAndItsLastLines) {
  job("steps: [{name: fine, run: exit 0}, {name: b, steps: [{name: bad, run: 'seq 100; exit 3'}]}, "
      "{name: never, run: ls}]");
  const Finished run = brood({"run"});
  EXPECT_THAT(run, ExitsWith(3));
  EXPECT_THAT(run.err, AllOf(testing::ContainsRegex("STEP +STATE +TIME +CPU +PEAK MEM"),
                             testing::ContainsRegex("never +skipped"),
                             HasSubstr("\nj/b/bad failed (exit): exited with status 3\n  | 91\n"),
                             HasSubstr("  | 100\n"), Not(HasSubstr("\x1b"))));
}

TEST_F(Output, ABlocksTimeOutShowsTheStepThatWasBusy) {
  job("steps: [{timeout: 1s, steps: [{name: slow, run: sleep 600, async: true}, echo innocent]}]");
  EXPECT_THAT(brood({"run"}).err,
              AllOf(HasSubstr("timed out after 1s, in slow"), Not(HasSubstr("innocent"))));
}

TEST_F(Output, QuietPrintsNothing) {
  job("run: echo out; echo err >&2; exit 4");
  const Finished run = brood({"run", "--quiet"});
  EXPECT_THAT(run, ExitsWith(4));
  EXPECT_EQ(run.out + run.err, "");
}

TEST_P(AsAnyUser, ACommandKeepsItsStreamsAndNeedsNoFile) {
  const Finished run =
      shell(R"(printf 'a\0\377' | brood run -- sh -c 'cat; echo "$1" >&2; exit 9' -- '-p $x')");
  EXPECT_THAT(run, ExitsWith(9));
  EXPECT_EQ(run.out, std::string("a\0\377", 3));
  EXPECT_EQ(run.err, "-p $x\n");
  EXPECT_FALSE(has(".brood"));
  EXPECT_TRUE(has(".local/state/brood/state.db"));
  EXPECT_EQ(show("sh")["usage"]["lines"], nullptr);

  environment.push_back("XDG_STATE_HOME=" + path("xdg"));
  const Finished missing = brood({"run", "--", "no-such-program"});
  EXPECT_THAT(missing, ExitsWith(127));
  EXPECT_EQ(missing.err, "brood: cannot run 'no-such-program': not found in PATH\n");
  EXPECT_TRUE(has("xdg/brood/state.db"));
}

}  // namespace
}  // namespace brood::test
