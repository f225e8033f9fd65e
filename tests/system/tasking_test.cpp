// spawn, wait, get and set, and coroutines.
#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class Tasking : public Supervised {
 protected:
  // As the one task of the job.
  Finished run_script(const std::string& script, const std::string& keys = "") {
    write("script", script);
    job("run: sh -e script\n" + keys);
    return brood({"run", "--quiet"});
  }
};

TEST_F(Tasking, AnAwaitedOffspringHasItsCallersStreamsEnvironmentAndFolder) {
  EXPECT_THAT(run_script(R"x(mkdir sub; cd sub; export ADDED='a b'; unset DECLARED; umask 027
    got=$(echo piped | brood spawn --name kid -- sh -c 'cat; echo "$ADDED ${DECLARED-gone} $(basename "$PWD") $BROOD_PATH $(umask)"')
    echo "$got"
    brood spawn -- sh -c 'exit 7' || echo "status $?"
    brood spawn -- no-such-program 2>/dev/null || echo "status $?")x",
                         "env: {DECLARED: 1}"),
              ExitsWith(0));
  EXPECT_EQ(output_of("j"), "piped\na b gone sub j/kid 0027\nstatus 7\nstatus 127\n");
  EXPECT_EQ(status("j/kid"), "succeeded");
  EXPECT_EQ(status("j/sh"), "failed/exit");
  EXPECT_EQ(show("j")["offspring"].size(), 3);
}

TEST_F(Tasking, AsyncOffspringAreAwaitedTogetherOrWhicheverEndsFirst) {
  EXPECT_THAT(run_script(R"x(slow=$(brood spawn --async --name slow -- brood event wait release)
    brood spawn --async --name quick -- sh -c 'echo logged; exit 3' >/dev/null
    brood wait --any $slow quick 2>/dev/null || echo "any $?"
    brood wait slow --timeout 10ms 2>/dev/null || echo "timed $?"
    brood event cause release
    brood wait slow quick 2>/dev/null || echo "all $?")x"),
              ExitsWith(0));
  EXPECT_THAT(lines_of(output_of("j")),
              testing::IsSupersetOf({"quick", "any 3", "timed 124", "all 3"}));
  EXPECT_EQ(output_of("j/quick"), "logged\n");
  EXPECT_EQ(brood({"wait", "j/slow", "j/quick"}).status, 3);
  EXPECT_EQ(must_do({"wait", "--any", "j/slow", "j/quick"}), "j/slow");
}

TEST_F(Tasking, TheCriticalBlockRuleHoldsForWhatATaskSpawns) {
  const std::string script = "brood spawn --async --name kid -- sleep 100";
  EXPECT_THAT(run_script(script), ExitsWith(1));
  EXPECT_EQ(status("j"), "failed/critical_block_exit");
  EXPECT_THAT(reason_of("j"), HasSubstr("kid"));
  EXPECT_EQ(status("j/kid"), "stopped/parent_terminated");

  EXPECT_THAT(run_script(script, "offspring: stop"), ExitsWith(0));
  EXPECT_EQ(status("j/kid"), "stopped/parent_terminated");

  EXPECT_THAT(run_script("brood spawn --async --name kid -- sh -c 'until [ -z \"$(brood get pid "
                         "--of parent)\" ]; do :; done'",
                         "offspring: wait"),
              ExitsWith(0));
  EXPECT_EQ(status("j/kid"), "succeeded");

  EXPECT_THAT(run_script(script, "offspring: wait\ntimeout: 1s"), ExitsWith(124));
}

TEST_F(Tasking, M8_AnOffspringOfTheCallersParentOutlivesTheCaller) {
  job(R"(steps:
  - {name: starter, run: brood spawn --async --name kid --parent parent -- brood event wait later}
  - {name: wrong, run: brood spawn --parent starter -- true, allow_failure: true}
  - brood event cause later)");
  EXPECT_THAT(brood({"run"}), ExitsWith(0));
  EXPECT_EQ(status("j/starter"), "succeeded");
  EXPECT_EQ(status("j/kid"), "succeeded");
  EXPECT_THAT(output_of("j/wrong"), HasSubstr("only an ancestor"));
}

TEST_F(Tasking, AnOffspringSharesItsParentsBudgetAndPriority) {
  EXPECT_THAT(run_script("brood spawn -- brood get priority; brood spawn --async -- yes "
                         ">/dev/null; brood wait yes",
                         "priority: 20\nlimits: {lines: 1000}"),
              ExitsWith(124));
  EXPECT_EQ(status("j"), "failed/limit");
  EXPECT_THAT(output_of("j"), testing::StartsWith("20\n"));
}

TEST_F(Tasking, ADetachedJobOutlivesTheJobThatStartedIt) {
  up("jobs: {j: {run: 'X=kept brood spawn --detach --name free -- sh -c ''" + await_go +
     "; echo $X'''}}");
  must_do({"submit", "j", "--wait"});
  EXPECT_EQ(show("free")["id"].dump() + "\n", output_of("j"));
  write("go", "");
  must_do({"wait", "free"});
  EXPECT_EQ(output_of("free"), "kept\n");
}

TEST_F(Tasking, AnAwaitedOffspringIsStoppedWhenItsCallerIsKilled) {
  EXPECT_THAT(
      run_script(R"x(brood spawn --name kid -- sh -c 'brood event cause up; exec sleep 100' &
    brood event wait up; kill -9 $!; brood wait kid || true)x"),
      ExitsWith(0));
  EXPECT_EQ(status("j/kid"), "stopped/parent_terminated");
}

TEST_F(Tasking, AnOffspringThatNeverStartsGivesItsCallersStreamsBack) {
  up("jobs: {j: sleep 100}");
  must_do({"submit", "j"});
  wait_for_status("j", "running");
  must_do({"pause", "j"});
  Child caller = start({"/bin/sh", "-c", "brood spawn --of j --name kid -- true | cat"});
  wait_for_status("j/kid", "paused");
  must_do({"stop", "j/kid"});
  EXPECT_THAT(caller.wait().err, HasSubstr("j/kid stopped"));
}

TEST_F(Tasking, WhatMayOutliveItsInitiatorDoesNotGetItsPrivateTmpdir) {
  environment.push_back("TMPDIR=" + path());
  up(R"(jobs:
  j:
    steps:
      - limits: {temp: 1M}
        run: |
          brood spawn -- sh -c 'test "$TMPDIR" = "$0"' "$TMPDIR" &&
          brood spawn --async --parent job --name adopted -- printenv TMPDIR &&
          brood spawn --detach --name free -- printenv TMPDIR)");
  must_do({"submit", "j", "--wait"});
  must_do({"wait", "free"});
  EXPECT_EQ(output_of("j/adopted"), path() + "\n");
  EXPECT_EQ(output_of("free"), path() + "\n");
}

TEST_F(Tasking, AttributesPassResultsOnAndLastAcrossAResume) {
  job(R"x(steps:
  - {name: count, run: "brood set rows=12 'note=two words'; brood set total=5 --of job"}
  - {name: gate, run: test -e go}
  - {name: none, if: 'test "$(brood get rows --of count)" = 0', run: echo wrong}
  - run: |
      echo "$(brood get note --of count), $(brood get total --of parent), $(brood get exit_code --of count)"
      brood get state; brood get usage.lines --of count; brood get missing 2>&1 || echo "status $?")x");
  EXPECT_THAT(brood({"run"}), ExitsWith(1));
  write("go", "");
  EXPECT_THAT(brood({"run", "--resume"}), ExitsWith(0));
  EXPECT_THAT(lines_of(output_of("j")),
              ElementsAre("two words, 5, 0", testing::AnyOf("running", "starting"), "0",
                          HasSubstr("no attribute named 'missing'"), "status 1"));
  EXPECT_EQ(must_do({"get", "rows", "--of", "j/count"}), "12");
  EXPECT_EQ(show("j")["attributes"], Json({{"total", "5"}}));
}

TEST_F(Tasking, OffspringCannotSetTheAttributesOfAPrivateNodeOrBuiltInOnes) {
  EXPECT_THAT(run_script(R"x(brood set own=1
    brood spawn -- brood set own=2 --of parent 2>&1 || true
    brood spawn -- brood get own --of parent
    brood set state=done 2>&1 || true
    brood set big="$(head -c 70000 /dev/zero | tr '\0' x)" 2>&1 || true)x",
                         "private: true"),
              ExitsWith(0));
  EXPECT_THAT(
      lines_of(output_of("j")),
      ElementsAre(HasSubstr("is private"), "1", HasSubstr("cannot be set"), HasSubstr("64 KiB")));
}

TEST_F(Tasking, CoroutinesTakeTurnsAndAnEndContinuesThePartner) {
  write("other", "echo b1; brood continue; echo b2; brood continue; echo b3; exit 4");
  EXPECT_THAT(run_script(R"x(brood continue 2>&1 || true
    brood spawn --name other -- sh other; echo a1
    brood continue; echo a2
    brood continue other 2>/dev/null || echo "ended $?"
    brood continue other 2>&1 || true
    brood spawn --async --name busy -- sleep 100 >/dev/null
    brood continue busy 2>&1 || true)x",
                         "offspring: stop"),
              ExitsWith(0));
  EXPECT_THAT(lines_of(output_of("j")),
              ElementsAre(HasSubstr("has no partner"), "b1", "a1", "b2", "a2", "b3", "ended 4",
                          HasSubstr("has ended"), HasSubstr("not waiting to be continued")));
}

TEST_F(Tasking, BlockedCommandsRideOutACrashAndHaveTheirEffectOnce) {
  write(
      "script",
      R"x(brood lock l -- brood spawn --name kid -- sh -c 'echo once >> runs; brood event take q; brood ask which'
    brood event take q --timeout 0 2>/dev/null || echo "then $?")x");
  up("jobs: {j: {run: sh -e script}}");
  must_do({"submit", "j"});
  wait_for_reason("j/kid", "waits for a post");
  kill_supervisor();
  up();
  EXPECT_EQ(query({"event", "list"})["locks"][0]["holder"]["path"], "j");
  must_do({"event", "post", "q", "posted", "--of", "j"});
  wait_for_reason("j/kid", "waits for an answer");
  kill_supervisor();
  up();
  must_do({"answer", "j", "answered"});
  must_do({"wait", "j"});
  EXPECT_EQ(output_of("j"), "posted\nanswered\nthen 124\n");
  EXPECT_EQ(read("runs"), "once\n");
}

TEST_F(Tasking, NoPostOrSpawnIsLostOrDoubledWhereverTheSupervisorIsKilled) {
  write("producer",
        "i=0; until [ -e go ]; do i=$((i+1)); brood event post q $i; echo $i >> sent; done; brood "
        "event post q end");
  write(
      "consumer",
      R"x(while n=$(brood event take q) && [ $n != end ]; do brood lock l -- brood spawn -- echo $n >> got; done)x");
  up("jobs: {j: {parallel: true, steps: [sh -e producer, sh -e consumer]}}");
  must_do({"submit", "j"});
  for (std::size_t round = 1; round <= 8; ++round) {
    const std::size_t before = lines_of(read("got")).size();
    wait_until("more has been taken", [&] { return lines_of(read("got")).size() > before; });
    if (lines_of(read("sent")).size() > 150) write("go", "");
    kill_supervisor();
    up();
  }
  write("go", "");
  wait_for_count("items", lines_of(read("sent")).size(),
                 [&] { return lines_of(read("got")).size(); });
  must_do({"wait", "j"});
  EXPECT_EQ(read("got"), read("sent"));
}

TEST_F(Tasking, AfterAPowerCutEventsLastAndOnlyWhatWillNotBeSpawnedAgainResumes) {
  up(R"(jobs:
  j:
    steps:
      - brood event post q kept; brood spawn --async --name adopted --parent job -- sh -c 'echo x >> adopted; )" +
     await_go + R"('
      - {name: second, run: "brood spawn --name own -- sh -c 'echo x >> own; )" +
     await_go + R"('; brood event take q"})");
  must_do({"submit", "j"});
  wait_for_text("own", "x");
  wait_for_text("adopted", "x");
  cut_power();
  write("go", "");
  up();
  must_do({"wait", "j"});
  EXPECT_EQ(read("adopted"), "x\nx\n");
  EXPECT_EQ(read("own"), "x\nx\n");
  EXPECT_EQ(output_of("j/second"), "kept\n");
}

TEST_F(Tasking, OutsideATaskTheCommandsSayWhatIsMissing) {
  up("jobs: {j: {run: 'true'}}");
  for (const Words& command : {Words{"spawn", "--", "true"},
                               {"event", "cause", "x"},
                               {"lock", "x", "--", "true"},
                               {"display", "x"},
                               {"continue"},
                               {"get", "state"},
                               {"set", "a=b"}}) {
    const Finished refused = brood(command);
    EXPECT_NE(refused.status, 0);
    EXPECT_THAT(refused.err, HasSubstr("not inside a task")) << command[0];
  }
  EXPECT_THAT(brood({"event", "cuase", "/x"}).err, HasSubstr("did you mean 'cause'"));
  EXPECT_THAT(brood({"event", "cause", "/x", "--ack"}), ExitsWith(2));
}

TEST_F(Tasking, TheExamplesRun) {
  for (const auto& [name, printed] : {std::pair{"servers", "the squares of 1 to 12 add up to 650"},
                                      {"coroutines", "line 3 has 4 words"}}) {
    const Finished run =
        brood({"run", "-c", std::string(SOURCE_FOLDER "/units/examples/") + name + ".yaml",
               "--state-dir", "state"});
    EXPECT_THAT(run, ExitsWith(0));
    EXPECT_THAT(run.out, HasSubstr(printed));
  }
  const std::string file = SOURCE_FOLDER "/units/examples/operator.yaml";
  Child run = start_brood({"run", "-c", file, "--state-dir", "state"}, true);
  for (const auto& [question, answer] : {std::pair{"Go ahead? >", "maybe\n"},
                                         {"expected yes or no", ""},
                                         {"Which tape? >", "T42\n"}}) {
    wait_until(question,
               [&, wanted = question] { return run.out().find(wanted) != std::string::npos; });
    if (*answer == '\0') wait_until("it asks again", [&] { return run.out().ends_with("> "); });
    run.type(*answer == '\0' ? "yes\n" : answer);
  }
  const Finished finished = run.wait();
  EXPECT_THAT(finished, ExitsWith(0));
  EXPECT_THAT(finished.out, HasSubstr("restoring from T42"));
}

}  // namespace
}  // namespace brood::test
