#include <gmock/gmock.h>

#include "config/config.hpp"
#include "config/env_check.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

std::string findings_in(const std::string& yaml) {
  config::Diagnostics diagnostics;
  if (const auto config = config::parse_config("f.yaml", yaml, "/base", diagnostics)) {
    for (const JobSpecPtr& job : config->jobs)
      config::check_environment(*config, *job, {{"HOME", "/h"}}, diagnostics);
  }
  return diagnostics.render(true);
}

std::string findings_in_job(const std::string& keys) {
  return findings_in("jobs: {j: {" + keys + "}}");
}

std::string repeated(const std::string& text, std::size_t times) {
  std::string all;
  for (std::size_t index = 0; index < times; ++index) all += text;
  return all;
}

TEST(Diagnostics, ShowThePlaceTheLineAndTheNearestName) {
  EXPECT_EQ(findings_in("jobs:\n  é: {run: x, retires: 3}\n"),
            "f.yaml:2:15: error: unknown key 'retires' in a job; did you mean 'retries'?\n"
            "    2 |   é: {run: x, retires: 3}\n"
            "      |               ^\n");
}

TEST(Diagnostics, R18_RefuseAMapAsTheValueOfAVariable) {
  EXPECT_THAT(findings_in("jobs:\n  j:\n    run: x\n    env:\n      X: {a: b}\n"),
              HasSubstr("f.yaml:5:10: error: expected text as the value of X"));
}

TEST(Diagnostics, ReportAllErrorsTogetherInTheOrderOfTheFile) {
  EXPECT_THAT(
      findings_in("jobs:\n  a: {run: x, timeout: soon}\n  a: x\n  b: {steps: [{run: x, needs: "
                  "z}]}\ndefault: {}\n"),
      testing::ContainsRegex(
          "f.yaml:2:.*duration.*f.yaml:3:.*duplicate.*f.yaml:4:.*no step.*f.yaml:5:.*'defaults'"));
}

TEST(Diagnostics, NameTheTrapsOfYaml) {
  const std::vector<std::pair<std::string, std::string>> traps = {
      {"jobs:\n  j: x\n  j: y\n", "3:3: error: duplicate key 'j', first given on line 2"},
      {"jobs:\n  j: \"echo x\n", "2:6: error: this quote is never closed"},
      {"jobs:\n  j: 'echo x", "2:6: error: this quote is never closed"},
      {"jobs:\n  j: \"a\\\"\n", "2:6: error: this quote is never closed"},
      {"jobs: &a {j: *a}\n", "1:14: error: this alias refers to itself"},
      {"jobs: {j: *nope}\n", "no anchor of this name"},
      {"jobs:\n  j: caf\xE9\n", "2:9: error: invalid UTF-8"},
      {"jobs: {j: x}\n---\njobs: {k: y}\n", "3:1: error: a second YAML document"},
      {"jobs:\n\tj: x\n", "2:1: error: a tab used as indentation"},
      {"jobs:\n  j:\n  \trun: x\n", "3:3: error: a tab used as indentation"},
      {"jobs:\n  j:\n    run: x\n\tdir: y\n", "4:1: error: a tab used as indentation"},
      {"jobs:\n\u00A0\u00A0j: x\n", "2:1: error: a no-break space"},
      {"jobs:\n  j: “echo x”\n", "2:6: error: curly quotes"},
      {"jobs:\n  j: “a: b”\n", "2:6: error: curly quotes"},
      {"jobs:\n  j:\n    run: x\n    if: ! test -e y\n", "4:9: error: YAML takes '!' for a tag"},
      {"jobs:\n  j:\n    run: x\n    if: [ -e y ]\n", "4:9: error: YAML reads [ ... ] as a list"},
      {"jobs:\n  j:\n    run: echo a: b\n", "3:16: error: unexpected ': '"},
      {"jobs:\n  j:\n    steps:\n      - echo a: b\n",
       "if this is a command, put quotes around it"},
      {"jobs: {j: {run: x, <<: 3}}\n", "to merge with <<"},
      {"jobs: {j: \"a\\0b\"}\n", "cannot hold a NUL"},
      {"jobs: {j: x}\n\x04more", "2:1: error: control character"},
      {"jobs: [a\n", "closes the list"},
      {",\n", "error"},
      {"- a\n", "expected a map with keys such as defaults"}};
  for (const auto& [yaml, message] : traps)
    EXPECT_THAT(findings_in(yaml), HasSubstr(message)) << yaml;
}

TEST(Diagnostics, RefuseKeysThatMakeNoSense) {
  const std::vector<std::pair<std::string, std::string>> mistakes = {
      {"retries: 1", "expected one of `run`, `steps` and `wait`"},
      {"run: a, steps: [b]", "`run` and `steps` exclude each other"},
      {"run: ''", "expected a command"},
      {"run: x, retries: -1", "expected a whole number"},
      {"run: x, retries: ", "found nothing"},
      {"run: x, timeout: 0", "a duration above zero"},
      {"run: x, parallel: true", "`parallel` has no effect without"},
      {"steps: [x], parallel: 0", "a number above zero"},
      {"steps: [x], ok_codes: 1", "`ok_codes` has no effect without `run`"},
      {"steps: []", "at least one step"},
      {"run: x, offspring: stpo", "did you mean 'stop'?"},
      {"run: x, stop: {signal: SIGTREM}", "did you mean 'TERM'?"},
      {"run: x, async: true", "it belongs on a step"},
      {"run: x, stdin: hello", "expected a map with keys such as file, text"},
      {"run: x, stdin: {file: a, text: b}", "exactly one of"},
      {"run: x, env: [A=b]", "expected a map of NAME: value"},
      {"run: x, env: {A: '${B'}", "expected ${NAME}"},
      {"run: x, umask: 089", "an octal mask"},
      {"run: x, backoff: {initial: 2s, max: 1s}", "longer than `max`"},
      {"run: x, params: {n: {type: integer, default: x}}", "expected an integer"},
      {"run: x, params: {a-b: }", "cannot name a parameter"},
      {"wait: {steps: a}", "no sibling steps"},
      {"steps: [{name: a/b, run: x}]", "cannot be a name"},
      {"steps: [{name: step-2, run: x}, y]", "another step of this block is named 'step-2'"},
      {"steps: [{name: build, run: x}, {run: y, needs: biuld}]", "did you mean 'build'?"},
      {"steps: [{name: finally, run: x}], finally: y", "rename it"},
      {"run: x, limits: {cpu: 0}", "a duration above zero"},
      {"run: x, limits: {memroy: 1G}", "did you mean 'memory'?"},
      {"run: x, limits: {tasks: 1K}", "a whole number above zero"},
      {"run: x, priority: 100", "from 0 to 99"},
      {"run: x, affinity: 3-1", "CPUs such as 0-3,8"},
      {"run: x, rlimits: {nofile: {soft: 9, hard: 8}}", "`soft` is above `hard`"},
      {"run: x, queue: fast", "no queue is named 'fast'"},
      {"run: x, schedule: '0 25 * * *'", "hour from 0 to 23"},
      {"run: x, schedule: {cron: '@daily', every: 1h}", "exactly one of `cron` and `every`"},
      {"run: x, schedule: {cron: '@daily', timezone: Mars/Base}", "expected a time zone"},
      {"run: x, schedule: '@daily', params: {p: }", "its parameter p has no default"},
      {"run: x, confirm: Erase it?", "needs quotes around its value"},
      {"run: x, host: far", "no host is named 'far'; declare it under `hosts`"},
      {"run: x, locks: [/]", "cannot name an event or a lock"},
      {"run: x, on_event: {run: y}", "a map with `event`"},
      {"run: x, on_event: {event: e, run: y, priority: 0}", "from 1 to 127"},
      {"wait: {event: e, file: f}", "one of"}};
  for (const auto& [keys, message] : mistakes)
    EXPECT_THAT(findings_in_job(keys), AllOf(HasSubstr("error: "), HasSubstr(message))) << keys;
  EXPECT_THAT(findings_in("queues: {q: {defaults: {cpu: 2s}, limits: {cpu: 1s}}}"),
              HasSubstr("above the queue's limit"));
  EXPECT_THAT(findings_in("hosts: {far: somewhere}"), HasSubstr("a map with exactly one of"));
  EXPECT_THAT(findings_in("hosts: {far: {rsh: x}}"), HasSubstr("no plugin reaches hosts by 'rsh'"));
  EXPECT_THAT(findings_in("queues: {7: {}}"), HasSubstr("cannot be a number"));
  EXPECT_THAT(findings_in("queues: {short: }\nusers: {alice: {queues: shrot}}"),
              HasSubstr("did you mean 'short'?"));
  EXPECT_THAT(findings_in("jobs: {42: x}"), HasSubstr("cannot be a number"));
  EXPECT_THAT(findings_in("defaults: {retries: 1}"), HasSubstr("it belongs on a job or step"));
}

TEST(Diagnostics, RefuseEveryKindOfCycle) {
  EXPECT_THAT(
      findings_in_job(
          "parallel: true, steps: [{name: a, run: x, needs: b}, {name: b, run: x, needs: a}]"),
      HasSubstr("a -> b -> a"));
  EXPECT_THAT(findings_in_job("steps: [{name: a, run: x, needs: a}]"), HasSubstr("a -> a"));
  EXPECT_THAT(findings_in_job("steps: [{name: a, run: x, needs: b}, {name: b, run: x}]"),
              HasSubstr("without `parallel`"));
  EXPECT_THAT(
      findings_in_job("steps: [{name: a, wait: {steps: b}}, {name: b, run: x, async: true}]"),
      HasSubstr("a -> b -> a"));
  EXPECT_EQ(findings_in_job("steps: [{name: a, run: x, needs: b, async: true}, {name: b, run: x}]"),
            "");
}

TEST(Diagnostics, RefuseServicesThatMakeNoSense) {
  const std::vector<std::pair<std::string, std::string>> mistakes = {
      {"s: {steps: [x]}", "it belongs on a job or step"},
      {"s: {run: x, retries: 1}", "it belongs on a job or step"},
      {"s: {run: x, restart: on-failure}", "did you mean 'on_failure'?"},
      {"s: {run: x, ready: {timeout: 1s}}", "expected exactly one of notify"},
      {"s: {run: x, ready: {tcp: 1, file: f}}", "expected exactly one of notify"},
      {"s: {run: x, ready: {tcp: 70000}}", "expected a port"},
      {"s: {run: x, ready: {http: 'https://a/'}}", "plain HTTP only"},
      {"s: {run: x, ready: {http: 'http://a/b c'}}", "expected a port, or a URL"},
      {"s: {run: x, ready: {log: '(a'}}", "not a regular expression"},
      {"s: {run: x, health: {tcp: 1, failures: 0}}", "expected a whole number from 1"},
      {"s: {run: x, max_restarts: {within: 1m}}", "expected `count`"},
      {"s: {run: x, listen: 'example.org:80'}", "a numeric address"},
      {"s: {run: x, listen: 80}, t: {run: x, listen: ':80'}", "s already listens on port 80"},
      {"s: {run: x, needs: tt}, t: x", "did you mean 't'?"},
      {"s: {run: x, needs: j}", "its parameter p has no default"},
      {"s: {run: x, needs: {systemd: a b}}", "the name of a unit"},
      {"s: {run: x, parent: j}", "a parent must be a service"},
      {"s: {run: x, parent: s}", "s -> s"},
      {"s: {run: x, parent: t}, t: {run: x, needs: s}", "s -> t -> s"},
      {"j: x", "already the name of a service"}};
  for (const auto& [services, message] : mistakes) {
    EXPECT_THAT(findings_in("services: {" + services + "}\njobs: {j: {run: x, params: {p: }}}"),
                AllOf(HasSubstr("error: "), HasSubstr(message)))
        << services;
  }
}

TEST(Diagnostics, GuessWhatWasMeant) {
  EXPECT_THAT(findings_in_job("run: x, depends_on: y"), HasSubstr("did you mean 'needs'?"));
  EXPECT_THAT(findings_in_job("run: x, for_each: ls *.txt"),
              HasSubstr("warning: this is one item"));
  EXPECT_THAT(findings_in("jobs:\n  j:\n    run:echo hi\n"), HasSubstr("a space after the ':'"));
  EXPECT_THAT(findings_in("jobs:\n  j:\n    steps:\n      -echo a\n"),
              HasSubstr("a space after the '-'"));
  EXPECT_THAT(findings_in("jobs:\n  j:\n    dir:\u00A0x\n    run: y\n"),
              HasSubstr("3:9: error: a no-break space"));
  EXPECT_THAT(findings_in("```yaml\njobs: {}\n```\n"), HasSubstr("a Markdown fence"));
}

TEST(Diagnostics, FindUnsetVariablesBeforeAnythingRuns) {
  EXPECT_THAT(findings_in("jobs:\n  j:\n    steps:\n      - run: x\n        env: {A: '${NOPE}'}\n"),
              HasSubstr("f.yaml:5:18: error: ${NOPE} is not set"));
  EXPECT_THAT(findings_in_job("env: {HOME: null}, steps: [{run: x, env: {A: '${HOME}'}}]"),
              HasSubstr("${HOME} is not set"));
  EXPECT_EQ(
      findings_in_job(
          "params: {p: }, for_each: [a], run: x, env: {A: '${HOME}${p}${BROOD_ITEM}', B: '${A}'},"
          "finally: {run: x, env: {C: '${BROOD_CAUSE}'}}"),
      "");
  EXPECT_THAT(findings_in_job("steps: [{run: x, env_file: later.env, env: {A: '${LATER}'}}]"),
              Not(HasSubstr("error")));
  EXPECT_THAT(findings_in_job("run: x, env: {A: $HOME/x}"),
              HasSubstr("warning: $HOME is not expanded"));
}

TEST(Limits, AllowAFamilyOfDepth64AndNoMore) {
  const auto of_depth = [](std::size_t depth) {
    return findings_in_job(repeated("steps: [{", depth - 1) + "run: x" + repeated("}]", depth - 1));
  };
  EXPECT_EQ(of_depth(64), "");
  EXPECT_THAT(of_depth(65), HasSubstr("limit of 64"));
  EXPECT_THAT(of_depth(5000), HasSubstr("limit of 64"));
}

TEST(Limits, RefuseDeepNestingHoweverItIsMade) {
  EXPECT_EQ(findings_in("x-a: " + repeated("[", 63) + repeated("]", 63)), "");
  EXPECT_THAT(findings_in("x-a: " + repeated("[", 64) + repeated("]", 64)),
              HasSubstr("limit of 64"));
  EXPECT_THAT(findings_in("x-a: " + std::string(4'000'000, '[')), HasSubstr("limit of 64"));
  EXPECT_THAT(findings_in("x-a:\n" + repeated("- ", 100'000) + "x"), HasSubstr("limit of 64"));
  std::string chain = "x-0: &a0 x\n";
  for (int link = 1; link < 300; ++link) {
    chain += "x-" + std::to_string(link) + ": &a" + std::to_string(link) + " [*a" +
             std::to_string(link - 1) + "]\n";
  }
  EXPECT_THAT(findings_in(chain), HasSubstr("limit of 64"));
}

std::string findings_in_pattern(const std::string& pattern) {
  return findings_in("services: {s: {run: x, ready: {log: '" + pattern + "'}}}");
}

TEST(Limits, AllowAPatternOf10000CharactersWrittenOut) {
  for (const char* fine : {R"((\d{1,3}\.){3}\d+:\d{1,5} .{0,200}$)", "[{]9{9000}", R"(\{30000})"})
    EXPECT_EQ(findings_in_pattern(fine), "") << fine;
  for (const std::string& huge : {std::string("a{1,30000}"), std::string("((ab){99}c){99,}"),
                                  "a" + repeated("+", 30), repeated("(", 30'000)})
    EXPECT_THAT(findings_in_pattern(huge), HasSubstr("limit of 10,000")) << huge;
}

TEST(Limits, AllowAPattern1000WaysToMatchNothing) {
  for (const char* fine :
       {R"(^\s*(\[\w+\])?\s*\b(ready|up)\b.*$)", R"((^|\s)\bup\b(\s|$))", "(.*)*up", "(^.*$)+",
        R"(^(\s*\w*,?){0,20}$)", R"((\b\w+\b ?){1,100})", "[]^$|*]{30}"})
    EXPECT_EQ(findings_in_pattern(fine), "") << fine;
  EXPECT_EQ(findings_in_pattern(repeated("^up$|", 300) + repeated("(^|$)a", 100)), "");
  for (const char* slow : {"(^|$)*", "(^)*", R"(\b\B)", "(a*)*", "([[:alpha:]]?|[^]]?)"}) {
    EXPECT_THAT(findings_in_pattern(repeated(slow, 30)), HasSubstr("1,000 ways")) << slow;
    EXPECT_THAT(findings_in_pattern("a(" + std::string(slow) + "){30}b"), HasSubstr("1,000 ways"))
        << slow;
  }
  EXPECT_THAT(findings_in_pattern(R"((^|$|\b|\B)*)"), HasSubstr("1,000 ways"));
}

TEST(Limits, RefuseWhatAliasesAndLoopsWouldMultiply) {
  const auto bomb = [](const std::string& seed, int levels) {
    std::string yaml = "x-0: &a0 " + seed + "\n";
    for (int level = 1; level <= levels; ++level) {
      yaml += "x-" + std::to_string(level) + ": &a" + std::to_string(level) + " [" +
              repeated("*a" + std::to_string(level - 1) + ",", 10) + "]\n";
    }
    return findings_in(yaml);
  };
  EXPECT_THAT(bomb("x", 9), HasSubstr("a million nodes"));
  EXPECT_THAT(bomb(std::string(100'000, 'x'), 3), HasSubstr("64 MiB"));
  const std::string loop = "for_each: [" + repeated("i,", 101) + "], ";
  EXPECT_THAT(findings_in_job(loop + "steps: {" + loop + "steps: {" + loop + "run: x}}"),
              HasSubstr("limit of a million"));
}

}  // namespace
}  // namespace brood::test
