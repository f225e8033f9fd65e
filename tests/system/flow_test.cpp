#include "system/sandbox.hpp"

namespace brood::test {
namespace {

using testing::HasSubstr;
using testing::UnorderedElementsAre;
using Flow = Sandbox;

TEST_P(AsAnyUser, M2_ABlockWaitsForItsAsyncSteps) {
  job(R"(
steps:
  - steps:
      - {async: true, run: "touch a; )" +
      await_go + R"(; echo a >> order"}
      - {async: true, run: "touch b; )" +
      await_go + R"(; echo b >> order"}
  - echo next >> order)");
  Child run = start_brood({"run"});
  wait_for_file("a");
  wait_for_file("b");
  EXPECT_EQ(status("j/step-2"), "waiting");
  write("go", "");
  EXPECT_THAT(run.wait(), ExitsWith(0));
  EXPECT_THAT(read("order"), testing::AnyOf("a\nb\nnext\n", "b\na\nnext\n"));
}

TEST_P(AsAnyUser, R17_ANumberIsAFineValueForAVariable) {
  job("env: {X: 5}\nrun: echo $X");
  EXPECT_EQ(brood({"run"}).out, "j | 5\n");
}

TEST_F(Flow, R18_AMistakeAnywhereInTheFileStartsNothing) {
  write("brood.yaml", "jobs:\n  good: touch ran\n  bad:\n    run: x\n    env:\n      X: {a: b}\n");
  const Finished run = brood({"run", "good"});
  EXPECT_THAT(run, ExitsWith(125));
  EXPECT_THAT(run.err, HasSubstr("brood.yaml:6:10: error: expected text"));
  EXPECT_FALSE(has("ran"));
  EXPECT_FALSE(has(".brood"));
}

TEST_F(Flow, AStepsEndIsOnRecordBeforeItsSuccessorStarts) {
  job("steps: [exit 0, brood show j/step-1 --json > seen]");
  ASSERT_THAT(brood({"run"}), ExitsWith(0));
  EXPECT_EQ(Json::parse(read("seen"))["state"], "succeeded");
}

TEST_F(Flow, TheEnvironmentIsLayeredWithTheNearestValueWinning) {
  environment.insert(environment.end(),
                     {"OUTER=caller", "GONE=x", "BYTES=caf\xE9", "BROOD_ITEM=stale"});
  write("conf/vars.env", "FILE=${OUTER}-file\r\nBOTH=file\r\n");
  write("conf/sub/.keep", "");
  write("conf/brood.yaml", R"(
defaults: {env: {A: default, B: default, GONE: null, p: default}}
jobs:
  j:
    params: {p: }
    env_file: vars.env
    env: {B: "${B}+job", BOTH: env}
    dir: sub
    umask: 027
    steps:
      - name: s
        env: {C: "${FILE}/${NONE:-none}/$${x}"}
        run: echo "$A $B $BOTH $C ${GONE-unset} ${BROOD_ITEM-unset} $p $BYTES $(umask) $PWD $BROOD_JOB $BROOD_PATH $BROOD_ID"
)");
  EXPECT_EQ(brood({"run", "-c", "conf/brood.yaml", "-p", "p=given"}).out,
            "j/s | default default+job env caller-file/none/${x} unset unset given caf\xE9 0027 " +
                path("conf/sub") + " j j/s 2\n");
  EXPECT_TRUE(has("conf/.brood/state.db"));
}

TEST_F(Flow, AnUnsetVariableIsFoundBeforeAnythingStarts) {
  job("steps: [touch ran, {run: env, env: {A: '${NOPE}'}}]");
  const Finished run = brood({"run"});
  EXPECT_THAT(run, ExitsWith(125));
  EXPECT_THAT(run.err, HasSubstr("${NOPE} is not set"));
  EXPECT_FALSE(has("ran"));
}

TEST_F(Flow, AStepCanWriteTheEnvFileOfALaterOne) {
  job("steps: [echo V=7 > made.env, {run: echo $W, env_file: made.env, env: {W: '${V}'}}]");
  EXPECT_EQ(brood({"run"}).out, "j/step-2 | 7\n");
}

TEST_F(Flow, ParametersAndItemsStayText) {
  const std::string nasty = "$(touch hacked); `touch hacked` '\" ${HOME} \\n * %s {}";
  write("items", nasty + "\n");
  job(R"(
params: {p: }
for_each: {run: cat items}
env: {COPY: "${p}"}
steps:
  - printf '%s\n' "$p" "$COPY" "$BROOD_ITEM" > seen
  - [touch, $p])");
  ASSERT_THAT(brood({"run", "-p", "p=" + nasty}), ExitsWith(0));
  EXPECT_THAT(lines_of(read("seen")), testing::ElementsAre(nasty, nasty, nasty));
  EXPECT_TRUE(has("$p"));
  EXPECT_FALSE(has("hacked"));
  EXPECT_EQ(show("j")["offspring"][0]["item"], nasty);
}

TEST_F(Flow, InputComesFromTextFilesAndNamedPipes) {
  write("in", "from a file\n");
  job(R"(
steps:
  - {name: a, run: cat, stdin: {text: "typed\n"}}
  - {name: b, run: cat, stdin: {file: in}}
  - {name: c, run: 'cat "$F" "$T"; echo "$T" > where', files: {F: in, T: {text: "inline\n"}}}
  - {name: d, run: cat}
  - mkfifo pipe
  - {name: e, run: cat, stdin: {file: pipe}, async: true}
  - echo piped > pipe)");
  EXPECT_EQ(brood({"run"}).out,
            "j/a | typed\nj/b | from a file\nj/c | from a file\nj/c | inline\nj/e | piped\n");
  EXPECT_FALSE(has(lines_of(read("where")).at(0)));
}

TEST_F(Flow, LoopsAndConditionsRunRealCommands) {
  job(R"(
steps:
  - {name: count, while: '! grep -qs xxx n', run: printf x >> n, sync: true}
  - {name: no, if: test -e absent, run: touch wrong}
  - {name: each, needs: no, for_each: {run: "printf 'a\\nb c\\n'"}, parallel: 2, run: echo "$BROOD_ITEM"})");
  EXPECT_THAT(lines_of(brood({"run"}).out),
              UnorderedElementsAre("j/each/a | a", "j/each/b c | b c"));
  EXPECT_EQ(show("j/count")["attempts"], 3);
  EXPECT_EQ(status("j/no"), "skipped/condition");
}

TEST_F(Flow, AWaitSeesAFileAppearInFoldersThatDoNotExistYet) {
  job("steps: [{name: w, wait: {file: a/b/flag}}, {wait: 10ms}, {name: late, wait: {file: never, "
      "timeout: 20ms}}]");
  Child run = start_brood({"run"});
  wait_for_status("j/w", "waiting");
  EXPECT_EQ(show("j/w")["reason"], "waits for the file " + path("a/b/flag"));
  write("a/b/flag", "");
  EXPECT_THAT(run.wait(), ExitsWith(124));
  EXPECT_EQ(status("j/w"), "succeeded");
  EXPECT_EQ(status("j/late"), "failed/timeout");
}

TEST_F(Flow, TheExamplesSucceed) {
  std::filesystem::copy(SOURCE_FOLDER "/units/examples", path());
  const Finished archive = brood(
      {"run", "-c", "archive.yaml", "-p", std::string("source=") + SOURCE_FOLDER "/supervisor"});
  EXPECT_THAT(archive, ExitsWith(0));
  EXPECT_THAT(archive.out, HasSubstr("the parts unpack to the original"));
  EXPECT_EQ(lines_of(read("archive.out/SHA256SUMS")).size(), 6U);

  EXPECT_THAT(brood({"run", "-c", "resilient.yaml"}), ExitsWith(0));
  EXPECT_EQ(show("resilient/with-helper/flaky")["attempts"], 3);
  EXPECT_EQ(status("resilient/with-helper/helper"), "stopped/parent_terminated");
}

}  // namespace
}  // namespace brood::test
