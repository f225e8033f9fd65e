#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class Checkpoints : public testing::WithParamInterface<User>, public Supervised {
 protected:
  Checkpoints() : Supervised(GetParam()) {
    // It counts to three, and ends early if there is a file named after the count.
    program(R"(n=0; [ -z "$BROOD_RESTORE_DIR" ] || n=$(cat "$BROOD_RESTORE_DIR/deep/count")
echo from $n
mkdir "$BROOD_CHECKPOINT_DIR/deep"
while [ $n -lt 3 ]; do
  n=$((n + 1)); echo $n > "$BROOD_CHECKPOINT_DIR/deep/count"; brood checkpoint || exit 9
  echo spoilt > "$BROOD_CHECKPOINT_DIR/deep/count"
  if rm fail-$n 2>/dev/null; then exit 1; fi
  if rm hang-$n 2>/dev/null; then touch hanging; exec sleep 600; fi
done)");
  }

  void program(const std::string& script) {
    write("count", "#!/bin/sh\n" + script + "\n");
    std::filesystem::permissions(path("count"), std::filesystem::perms(0755));
  }

  void program_that_saves_on(const std::string& signal) {
    program("trap 'echo x > $BROOD_CHECKPOINT_DIR/f; brood checkpoint' " + signal +
            "\ntouch ready; " + await_go);
  }

  std::vector<int> numbers(const std::string& target = "j") {
    std::vector<int> all;
    for (const Json& checkpoint : query({"checkpoint", "list", target}))
      all.push_back(checkpoint["number"]);
    return all;
  }

  std::string output_of_rerun(const std::string& target, const std::string& number) {
    const std::string job = must_do({"rerun", target, "--checkpoint", number});
    must_do({"wait", job});
    return output_of(job);
  }
};

INSTANTIATE_TEST_SUITE_P(, Checkpoints, testing::Values(User::current, User::unprivileged),
                         [](const auto& info) {
                           return info.param == User::current ? "current" : "unprivileged";
                         });

TEST_P(Checkpoints, M14TheLastIsKeptAfterAFailureAndRemovedAfterSuccess) {
  job("run: ./count\ncheckpoint: {keep: last}");
  must_do({"run"});
  EXPECT_THAT(numbers(), IsEmpty());
  write("fail-2", "");
  EXPECT_THAT(brood({"run"}), ExitsWith(1));
  EXPECT_THAT(numbers(), ElementsAre(2));
  EXPECT_EQ(must_do({"run", "--resume"}), "j | from 2");
  EXPECT_THAT(numbers(), IsEmpty());
}

TEST_P(Checkpoints, M14AllAreKeptAndARerunStartsFromAny) {
  up("jobs: {j: {steps: [{name: s, run: ./count, checkpoint: {keep: all}}]}}");
  const std::string first = must_do({"submit", "j", "--wait"});
  EXPECT_THAT(numbers(), ElementsAre(1, 2, 3));
  EXPECT_EQ(output_of_rerun(first, "1"), "from 1\n");
  EXPECT_EQ(output_of_rerun(first, "last"), "from 3\n");
  EXPECT_THAT(brood({"rerun", first, "--checkpoint", "4"}).err,
              HasSubstr("there is no checkpoint 4"));
  must_do({"wait", must_do({"rerun", first})});
  EXPECT_EQ(output_of("j"), "from 0\n");
}

TEST_P(Checkpoints, M15AChangedProgramOrADamagedCheckpointIsRefused) {
  up("jobs: {j: {run: ./count, checkpoint: {keep: all}}}");
  must_do({"submit", "j", "--wait"});
  write(query({"checkpoint", "list"})[0]["folder"].get<std::string>() + "/deep/count", "7\n");
  const Finished damaged = brood({"rerun", "j", "--checkpoint", "1"});
  EXPECT_THAT(damaged, ExitsWith(1));
  EXPECT_THAT(damaged.err, HasSubstr("checkpoint 1 is damaged"));
  program("true");
  EXPECT_THAT(brood({"rerun", "j", "--checkpoint", "2"}).err,
              HasSubstr("the program " + path("count") + " has changed since checkpoint 2"));
  EXPECT_EQ(query({"history", "j"}).size(), 1);
}

TEST_P(Checkpoints, AResumeIsRefusedTooUntilTheyAreRemoved) {
  job("run: ./count\ncheckpoint: {}");
  write("fail-1", "");
  brood({"run"});
  program("echo ${BROOD_RESTORE_DIR:-afresh}");
  EXPECT_THAT(brood({"run", "--resume"}).err, HasSubstr("has changed since checkpoint 1"));
  EXPECT_EQ(status("j"), "failed/start_failed");
  must_do({"checkpoint", "remove", "j"});
  EXPECT_EQ(must_do({"run", "--resume"}), "j | afresh");
}

TEST_P(Checkpoints, ARetryOfTheTaskOrOfItsBlockCarriesOn) {
  job("retries: 1\nbackoff: {initial: 1ms}\nsteps: [{name: s, run: ./count, checkpoint: {}, "
      "retries: 1, backoff: {initial: 1ms}}]");
  write("fail-1", "");
  write("fail-2", "");
  EXPECT_EQ(must_do({"run"}), "j/s | from 0\nj/s | from 1\nj/s | from 2");
}

TEST_P(Checkpoints, ABlockCannotHaveTheKey) {
  job("checkpoint: {}\nsteps: [./count]");
  EXPECT_THAT(brood({"check"}).err, HasSubstr("'checkpoint' belongs beside `run`"));
}

TEST_P(Checkpoints, ATaskWaitsForTheNextSupervisorAndStartsNoneBelowItself) {
  up("jobs:\n  inner: 'true'\n  j: {checkpoint: {keep: all}, run: 'touch began "
     "$BROOD_CHECKPOINT_DIR/f; " +
     await_go +
     "; brood up -d 2> refused; brood run inner 2> nested & brood checkpoint 2> told && wait $!'}");
  must_do({"submit", "j"});
  wait_for_file("began");
  kill_supervisor();
  write("go", "");
  for (const char* file : {"told", "nested"})
    wait_until("it says that it waits",
               [&] { return read(file).find("waiting") != std::string::npos; });
  EXPECT_THAT(read("refused"), HasSubstr("cannot start its own supervisor"));
  EXPECT_THAT(processes("brood-supervisor"), IsEmpty());
  up();
  must_do({"wait", "j"});
  EXPECT_THAT(numbers(), ElementsAre(1));
  EXPECT_EQ(status("inner"), "succeeded");
}

TEST_P(Checkpoints, EachRoundOfALoopStartsAfresh) {
  job("steps: [{name: s, while: '[ ! -e twice ]', run: './count; [ ! -e once ] || touch twice; "
      "touch once', checkpoint: {keep: all}}]");
  must_do({"run"});
  EXPECT_EQ(output_of("j"), "from 0\nfrom 0\n");
}

TEST_P(Checkpoints, ATaskCarriesOnAfterAPowerCut) {
  write("hang-2", "");
  up("jobs: {j: {run: ./count, checkpoint: {}}}");
  must_do({"submit", "j"});
  wait_for_file("hanging");
  wait_until("it has logged", [&] { return !output_of("j").empty(); });
  cut_power();
  up();
  must_do({"wait", "j"});
  EXPECT_EQ(output_of("j"), "from 0\nfrom 2\n");
}

TEST_P(Checkpoints, AFailedOneLeavesTheLastGoodOne) {
  program(
      "cd $BROOD_CHECKPOINT_DIR; brood checkpoint; echo a > f; brood checkpoint; mkfifo pipe; "
      "brood checkpoint");
  job("run: ./count\ncheckpoint: {}");
  EXPECT_THAT(brood({"run"}), ExitsWith(1));
  EXPECT_THAT(output_of("j"), testing::AllOf(HasSubstr("there is nothing in $BROOD_CHECKPOINT_DIR"),
                                             HasSubstr("pipe is no plain file")));
  EXPECT_THAT(numbers(), ElementsAre(1));
}

TEST_P(Checkpoints, TheOperatorMayAskAsOftenAsTheKeySays) {
  program_that_saves_on("USR2");
  up(R"(jobs:
  many: {run: ./count, checkpoint: {signal: USR2}}
  once: {run: ./count, checkpoint: {signal: USR2, operator: once}}
  never: {run: ./count, checkpoint: {operator: never}})");
  for (const char* name : {"many", "once", "never"}) {
    must_do({"submit", name});
    wait_for_file("ready");
    wait_for_status(name, "running");
    std::filesystem::remove(path("ready"));
  }
  EXPECT_EQ(must_do({"checkpoint", "many"}), "many: checkpoint 1");
  EXPECT_EQ(must_do({"checkpoint", "many"}), "many: checkpoint 2");
  EXPECT_EQ(status("many"), "running");
  EXPECT_EQ(must_do({"checkpoint", "once"}), "once: checkpoint 1");
  wait_for_status("once", "stopped/operator");
  EXPECT_THAT(numbers("once"), ElementsAre(1));
  EXPECT_THAT(brood({"checkpoint", "never"}).err, HasSubstr("operator: never"));
}

// URG does no harm if it comes before the trap is set.
TEST_P(Checkpoints, EveryGoesOnAskingAfterTheSupervisorWasKilled) {
  program_that_saves_on("URG");
  up("jobs: {j: {run: ./count, checkpoint: {every: 100ms, signal: URG, keep: all}}}");
  must_do({"submit", "j"});
  wait_until("two are taken", [&] { return numbers().size() >= 2; });
  kill_supervisor();
  up();
  const std::size_t before = numbers().size();
  wait_until("more are taken", [&] { return numbers().size() >= before + 2; });
}

TEST_P(Checkpoints, WhereCriuCannotWorkTheTaskRunsAndTheReasonIsGiven) {
  if (GetParam() == User::current && ::geteuid() == 0 && shell("criu check").status == 0)
    GTEST_SKIP() << "CRIU works here";
  up("jobs: {j: {run: '" + await_go + "', checkpoint: {mode: process}}}");
  must_do({"submit", "j"});
  wait_until("it runs", [&] { return show("j")["pid"].is_number(); });
  EXPECT_THAT(brood({"checkpoint", "j"}).err, HasSubstr("no checkpoint of j: CRIU "));
  EXPECT_THAT(must_do({"journal", "j"}), HasSubstr("runs without checkpoints: CRIU "));
  write("go", "");
  must_do({"wait", "j"});
}

}  // namespace
}  // namespace brood::test
