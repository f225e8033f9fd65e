#include "os/files.hpp"
#include "system/sandbox.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using Commands = Sandbox;

TEST_F(Commands, InitWritesAFileThatRunsAndNeverOverwritesOne) {
  EXPECT_THAT(brood({"init"}), ExitsWith(0));
  EXPECT_EQ(brood({"check"}).err, "");
  EXPECT_THAT(brood({"run", "-p", "who=you"}).out, HasSubstr("hello/greet | Hello, you\n"));
  write("brood.yaml", "mine");
  EXPECT_THAT(brood({"init"}), ExitsWith(1));
  EXPECT_EQ(read("brood.yaml"), "mine");
}

TEST_F(Commands, CheckFailsOnErrorsButNotOnWarnings) {
  job("run: x\nenv: {A: $HOME}");
  EXPECT_THAT(brood({"check"}), ExitsWith(0));
  EXPECT_EQ(query({"check"})["findings"][0]["severity"], "warning");
  job("run: x\ntimout: 1");
  const Finished check = brood({"check", "--json"});
  EXPECT_THAT(check, ExitsWith(1));
  EXPECT_EQ(Json::parse(check.out)["findings"][0]["line"], 4);
  EXPECT_THAT(brood({"check", "-c", "/dev/zero"}).err, HasSubstr("larger than the limit of 16M"));
}

TEST_F(Commands, ShowGivesTheDocumentedFields) {
  job("steps: [{name: east, run: seq 12; exit 3}]");
  brood({"run"});
  Json node = show("j/east");
  EXPECT_EQ(show("2"), node);
  EXPECT_EQ(show("j")["offspring"][0]["id"], 2);
  const Json wanted =
      Json::parse(R"({"id": 2, "name": "east", "path": "j/east", "state": "failed", "cause": "exit",
    "reason": "exited with status 3", "exit_code": 3, "signal": null, "pid": null, "attempts": 1, "offspring": []})");
  for (const auto& [key, value] : wanted.items()) EXPECT_EQ(node.at(key), value) << key;
  for (const char* key : {"cpu_seconds", "max_rss_bytes", "read_bytes", "write_bytes"})
    EXPECT_TRUE(node["usage"].at(key).is_number()) << key;
  EXPECT_EQ(node["usage"]["lines"], 12);
  EXPECT_THAT(node["ended_at"].get<std::string>(),
              testing::MatchesRegex("[0-9]{4}-..-..T..:..:..\\.[0-9]{3}Z"));
  EXPECT_THAT(brood({"show", "j"}).out,
              AllOf(HasSubstr("failed (step_failed)"), HasSubstr("└─ east")));
  EXPECT_THAT(brood({"show", "j/esat"}).err, HasSubstr("did you mean 'j/east'?"));
}

TEST_F(Commands, HistoryIsNewestFirstAndOldRunsGoWithTheirLogs) {
  job("run: echo x\nhistory: {keep: 2}");
  EXPECT_EQ(query({"history"}), Json::array());
  for (int run = 0; run < 4; ++run) brood({"run"});
  const Json runs = query({"history", "j"});
  ASSERT_EQ(runs.size(), 2U);
  EXPECT_EQ(runs[0]["id"], 4);
  EXPECT_EQ(show("j")["id"], 4);
  EXPECT_EQ(query({"history", "-n", "1"}).size(), 1U);
  EXPECT_THAT(os::list_folder(path(".brood/logs")), testing::UnorderedElementsAre("j-3", "j-4"));
}

TEST_F(Commands, TheJournalTellsTheStoryInOrder) {
  job("steps: [{name: a, run: exit 1, retries: 1}]");
  brood({"run"});
  Words story;
  for (const std::string& line : lines_of(brood({"journal", "--json"}).out)) {
    const Json event = Json::parse(line);
    EXPECT_EQ(event["sequence"], story.size() + 1);
    story.push_back(event["path"].get<std::string>() + " " + event["event"].get<std::string>());
  }
  EXPECT_THAT(story, testing::ElementsAre("j submitted", "j started", "j/a started", "j/a retrying",
                                          "j/a started", "j/a ended", "j ended"));
  EXPECT_THAT(lines_of(brood({"journal", "j/a", "-n", "1"}).out),
              testing::ElementsAre(HasSubstr("j/a failed (exit)")));
}

TEST_F(Commands, GraphShowsWhatEachStepWaitsFor) {
  job("steps: [{name: a, run: x, async: true}, {name: 'b\"', run: x}, {name: c, run: x, needs: "
      "a}]");
  EXPECT_EQ(brood({"graph"}).out, "j\n├─ a   async\n├─ b\"\n└─ c   needs a\n");
  EXPECT_THAT(brood({"graph", "--format", "dot"}).out,
              AllOf(HasSubstr(R"("j/a" -> "j/c")"), HasSubstr(R"("j/b\"" -> "j/c")")));
  EXPECT_EQ(query({"graph", "j"})[0]["offspring"][2]["needs"], Json::array({"a"}));
}

TEST_F(Commands, EachHasHelpWithExamples) {
  for (const std::string command :
       {"run",   "check",  "init",   "schema",  "graph",  "show",  "history", "logs", "journal",
        "up",    "down",   "reload", "upgrade", "submit", "ps",    "start",   "stop", "restart",
        "pause", "resume", "signal", "wait",    "rerun",  "scale", "doctor"}) {
    const Finished help = brood({command, "--help"});
    EXPECT_THAT(help, ExitsWith(0));
    EXPECT_THAT(help.out, HasSubstr("Examples:\n  brood " + command));
  }
}

TEST_F(Commands, MistakesGetAReasonAndTheRightStatus) {
  write("brood.yaml", "jobs: {build: {run: ls, params: {n: {type: integer}}}, other: ls}");
  const std::vector<std::tuple<Words, int, std::string>> mistakes = {
      {{"rnu"}, 2, "did you mean 'run'?"},
      {{"show"}, 2, "TARGET is required"},
      {{"logs", "build", "-n", "x"}, 2, "expected a count"},
      {{"show", "7"}, 1, "no node has the number 7"},
      {{"check", "-c", "absent.yaml"}, 1, "absent.yaml"},
      {{"run"}, 125, "name one of the jobs: build, other"},
      {{"run", "biuld"}, 125, "did you mean 'build'?"},
      {{"run", "build"}, 125, "parameter n is required"},
      {{"run", "build", "-p", "n"}, 125, "expected NAME=VALUE"},
      {{"run", "--bogus"}, 125, "--bogus"},
      {{"run", "--"}, 125, "expected a command"},
      {{"run", "other", "--state-dir", "/dev/null/x"}, 125, "/dev/null/x"}};
  for (const auto& [arguments, status, reason] : mistakes) {
    const Finished finished = brood(arguments);
    EXPECT_THAT(finished, ExitsWith(status));
    EXPECT_THAT(finished.err, HasSubstr(reason));
  }
}

TEST_F(Commands, TheStateFolderIsPrivate) {
  job("run: exit 0");
  brood({"run"});
  EXPECT_EQ(shell("stat -c %a .brood .brood/state.db").out, "700\n600\n");
}

}  // namespace
}  // namespace brood::test
