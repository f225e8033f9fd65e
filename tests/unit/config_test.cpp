#include "config/config.hpp"

#include <gmock/gmock.h>

#include "config/definition.hpp"
#include "config/params.hpp"
#include "config/shell.hpp"
#include "unit/rehearsal.hpp"

namespace brood::test {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

TEST(Config, KeepsTheSpellingOfScalars) {
  const auto job =
      job_from("jobs: {j: {run: [p, NO, 1.10, 007, null, ~, 0x10, 1e3], env: {X: 5, null: on}}}");
  EXPECT_THAT(job->root->command.argv,
              ElementsAre("p", "NO", "1.10", "007", "null", "~", "0x10", "1e3"));
  EXPECT_EQ(job->root->environment.at(0).value, "5");
  EXPECT_EQ(job->root->environment.at(1).name, "null");
}

TEST(Config, InheritsEachSettingFromTheNearestNodeThatHasIt) {
  const auto job = job_from(R"(
jobs:
  j:
    steps:
      - plain
      - {run: own, stop: {signal: INT}, dir: /elsewhere, shell: bash}
    stop: {grace: 3s}
    dir: sub
defaults:
  stop: {signal: HUP, grace: 1s}
  log: {keep: 2}
)");
  const Settings& plain = *job->root->steps.at(0)->settings;
  const Settings& own = *job->root->steps.at(1)->settings;
  EXPECT_EQ(std::tuple(plain.stop.signal, plain.stop.grace, plain.dir, plain.log.keep),
            std::tuple(SIGHUP, Duration(3s), "/base/sub", 2U));
  EXPECT_EQ(std::tuple(own.stop.signal, own.stop.grace, own.dir),
            std::tuple(SIGINT, Duration(3s), "/elsewhere"));
  EXPECT_THAT(job->root->steps.at(1)->command.argv, ElementsAre("bash", "-c", "own"));
}

TEST(Config, MergesAnchorsAndIgnoresExtensionKeys) {
  const auto job = job_from(R"(
x-one: &one {retries: 1, timeout: 1s, x-note: [anything]}
x-two: &two {retries: 2, run: two, ok_codes: 7}
jobs:
  x-draft: {not: valid}
  j: {timeout: 9s, <<: [*one, *two], env: {x-hint: {a: b}}}
)");
  const Spec& spec = *job->root;
  EXPECT_EQ(std::tuple(spec.retries, spec.timeout, spec.command.argv.at(0)),
            std::tuple(1U, Duration(9s), "two"));
  EXPECT_THAT(spec.ok_codes, ElementsAre(7));
  EXPECT_TRUE(spec.environment.empty());
}

TEST(Config, AcceptsTabsAndBracketsInsideScripts) {
  const auto job = job_from(
      "jobs:\n  j:\n    run: |\n      cat <<-E\n      \t[[[ “x”\n      E\n    env: {A: 'it''s', B: "
      "\"\\\"\"}\n---\n");
  EXPECT_EQ(job->root->command.argv.at(2), "cat <<-E\n\t[[[ “x”\nE\n");
}

TEST(Config, ReadsAWideMapInOnePass) {
  std::string yaml = "jobs:\n  j:\n    run: x\n    env:\n";
  for (int index = 0; index < 50'000; ++index) yaml += "      V" + std::to_string(index) + ": x\n";
  EXPECT_EQ(config::parse_definition(job_from(yaml)->definition).value()->root->environment.size(),
            50'000U);
}

TEST(Definition, ReadsBackAsTheSameJob) {
  const auto job = job_from(
      "defaults: {env: {Z: 1, A: '${Z}', U: null}, dir: d}\njobs: {j: {steps: [{run: [a, null], "
      "retries: 2}]}}");
  const auto again = config::parse_definition(job->definition).value();
  EXPECT_EQ(again->definition, job->definition);
  EXPECT_EQ(again->default_environment.at(1).name, "A");
  EXPECT_EQ(again->default_environment.at(2).kind, EnvRule::Kind::unset);
  EXPECT_EQ(again->root->steps.at(0)->settings->dir, "/base/d");
  EXPECT_THAT(again->root->steps.at(0)->command.argv, ElementsAre("a", "null"));
}

TEST(Definition, CarriesArgumentsThatAreNotText) {
  const auto job = config::command_job({"/bin/caf\xE9", "\xFF", ""}, "/d\xE9").value();
  const auto again = config::parse_definition(job->definition).value();
  EXPECT_THAT(again->root->command.argv, ElementsAre("/bin/caf\xE9", "\xFF", ""));
  EXPECT_EQ(again->root->settings->dir, "/d\xE9");
}

TEST(Definition, IsCheckedLikeAFile) {
  for (const std::string& text : {std::string("[]"), std::string(100'000, '['),
                                  std::string(R"({"folder":"/","name":"a/b","job":"x"})"),
                                  std::string(R"({"folder":"/","name":"a","job":{"runn":"x"}})")}) {
    EXPECT_FALSE(config::parse_definition(text));
  }
}

TEST(Definition, OfAServiceChangesOnlyWithWhatItsTaskWouldNotice) {
  const auto fingerprint = [](const std::string& yaml) {
    config::Diagnostics diagnostics;
    return config::parse_config("f", yaml, "/", diagnostics).value().services.at(0)->fingerprint;
  };
  const auto original = fingerprint("services: {s: {run: x, replicas: 1, env: {A: 1, start: 2}}}");
  EXPECT_EQ(fingerprint("defaults: {history: {keep: 1}}\nservices: {s: {env: {A: 1, start: 2}, "
                        "replicas: 3, start: manual, run: 'x'}, t: y}"),
            original);
  for (const char* changed :
       {"services: {s: {run: y, replicas: 1, env: {A: 1, start: 2}}}",
        "services: {s: {run: x, replicas: 1, env: {A: 1, start: 3}}}",
        "services: {s: {run: x, env: {A: 1, start: 2}}}",
        "defaults: {dir: d}\nservices: {s: {run: x, replicas: 1, env: {A: 1, start: 2}}}"}) {
    EXPECT_NE(fingerprint(changed), original) << changed;
  }
}

TEST(Shell, OfOnesOwnGetsItsDashCIfItLacksOne) {
  EXPECT_THAT(job_from("jobs: {j: {run: x, shell: bash -euo pipefail}}")->root->command.argv,
              ElementsAre("bash", "-euo", "pipefail", "-c", "x"));
  EXPECT_THAT(job_from("jobs: {j: {run: x, shell: bash -ec}}")->root->command.argv,
              ElementsAre("bash", "-ec", "x"));
  EXPECT_THAT(job_from("jobs: {j: {run: x, shell: perl -e}}")->root->command.argv,
              ElementsAre("perl", "-e", "x"));
}

TEST(Shell, IsSkippedForPlainWords) {
  EXPECT_THAT(config::shell_command("./sum  east --n=3\n", {}).argv,
              ElementsAre("./sum", "east", "--n=3"));
}

TEST(Shell, ExecsOneSimpleExternalCommand) {
  const std::vector<std::pair<std::string, std::string>> commands = {
      {"./sum $X 'a;b' \"c|d\" *.txt", "exec ./sum $X 'a;b' \"c|d\" *.txt"},
      {"A=1 B='x y' prog", "A=1 B='x y' exec prog"},
      {"prog <in >out 2>&1", "exec prog <in >out 2>&1"},
      {"$HOME/bin/prog", "exec $HOME/bin/prog"}};
  for (const auto& [text, script] : commands)
    EXPECT_THAT(config::shell_command(text, {}).argv, ElementsAre("/bin/sh", "-c", script));
}

TEST(Shell, GetsEverythingElseAsItIs) {
  for (const char* text :
       {"a; b", "a && b", "a | b", "a &", "a\nb", "a $(b)", "a \"`b`\"", "(a)", "exit 3", "cd x",
        "! a", "A=1", "$CMD x", "a 'open", "a # b", "[ -e x ]", ">/tmp/x", "{ a"}) {
    EXPECT_THAT(config::shell_command(text, {}).argv, ElementsAre("/bin/sh", "-c", text));
  }
}

TEST(Params, AreCheckedAllAtOnceAndKeepTheirSpelling) {
  const auto job = job_from(
      "jobs: {j: {run: x, params: {day: , n: {type: integer, default: 007}, dry: {type: boolean, "
      "default: no}, f: {type: number, default: 1.10}}}}");
  EXPECT_EQ(config::bind_params(*job, {{"day", "$(x)"}}).value(),
            (Environment{{"day", "$(x)"}, {"n", "007"}, {"dry", "false"}, {"f", "1.10"}}));
  EXPECT_THAT(config::bind_params(*job, {{"n", "1.5"}, {"f", "inf"}, {"dya", "x"}}).error().message,
              AllOf(HasSubstr("day is required"), HasSubstr("expected an integer, found '1.5'"),
                    HasSubstr("expected a number"), HasSubstr("did you mean 'day'?")));
}

}  // namespace
}  // namespace brood::test
