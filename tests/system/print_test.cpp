#include <csignal>

#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class Printing : public Supervised {
 protected:
  static std::string with_routes(const std::string& rest) {
    return R"(plugins:
  print:
    routes:
      default: {folder: out/default}
      east: {folder: out/east}
      west: {folder: out/west}
      mail: {command: 'test ! -e $HOME/down && { echo $BROOD_PRINT_TITLE $BROOD_PRINT_COPIES; cat; } >> $HOME/mail'}
    rules: [{file: '*.csv', to: east}, {charge: lab, to: west}]
)" + rest;
  }

  // "route: names" for each request that has arrived.
  Words delivered() {
    return lines_of(shell("for request in out/*/*; do [ ! -d $request ] || echo $(basename "
                          "$(dirname $request)): $(ls $request); done")
                        .out);
  }

  // The printer is stopped, so what cupsd takes stays in its spool.
  Child start_cupsd(const std::string& server) {
    write("cups/cupsd.conf", "Listen " + server +
                                 "\nBrowsing No\n<Policy default>\n<Limit All>\nOrder "
                                 "deny,allow\n</Limit>\n</Policy>\n");
    std::string files = "FileDevice Yes\nPrintcap " + path("cups/printcap") + "\n";
    for (const char* folder : {"ServerRoot", "RequestRoot", "StateDir", "CacheDir", "TempDir"})
      files += folder + (" " + path("cups") + "\n");
    for (const char* log : {"AccessLog", "ErrorLog", "PageLog"})
      files += log + (" " + path("cups/log") + "\n");
    write("cups/cups-files.conf", files);
    write(
        "cups/printers.conf",
        "<Printer laser>\nDeviceURI file:///dev/null\nState Stopped\nAccepting Yes\n</Printer>\n");
    return start({"/usr/sbin/cupsd", "-f", "-c", path("cups/cupsd.conf"), "-s",
                  path("cups/cups-files.conf")});
  }

  Json requests() { return query({"print", "list"}); }

  void wait_for_state(std::size_t index, const std::string& state) {
    wait_until("the request is " + state, [&] { return requests()[index]["state"] == state; });
  }
};

TEST_F(Printing, M16NothingPrintsUntilTheJobEndsAndThenOneRequestForEachPrinter) {
  up(with_routes(R"(jobs:
  j:
    print: {to: east}
    steps:
      - echo 1 > $BROOD_PRINT_DIR/one
      - echo 2 > two; brood print two --to west; rm two
      - echo 3 > $BROOD_PRINT_DIR/three
      - )" + await_go));
  must_do({"submit", "j"});
  wait_until("all is spooled",
             [&] { return requests()[0]["files"].size() + requests()[1]["files"].size() == 3; });
  kill_supervisor();
  up();
  for (const Json& request : requests()) EXPECT_EQ(request["state"], "gathering");
  EXPECT_THAT(delivered(), IsEmpty());
  write("go", "");
  wait_for_state(0, "printed");
  wait_for_state(1, "printed");
  EXPECT_THAT(delivered(), ElementsAre("east: one three", "west: two"));
  EXPECT_EQ(shell("cat out/*/*/*").out, "1\n3\n2\n");
}

TEST_F(Printing, WhenSaysHowSoon) {
  up(with_routes(R"(jobs:
  j:
    steps:
      - {print: {when: never}, run: touch $BROOD_PRINT_DIR/never}
      - {print: {when: task_end, to: east}, run: touch $BROOD_PRINT_DIR/a $BROOD_PRINT_DIR/b}
      - {print: {when: now, to: west}, run: 'touch now; brood print now; )" +
                 await_go + "'}"));
  must_do({"submit", "j"});
  wait_until("two have come", [&] { return delivered().size() == 2; });
  EXPECT_THAT(delivered(), ElementsAre("east: a b", "west: now"));
}

TEST_F(Printing, RulesPickARouteAndARunDeliversBeforeItReturns) {
  write("brood.yaml", with_routes(R"(jobs:
  j:
    print: {}
    steps:
      - touch $BROOD_PRINT_DIR/a.csv $BROOD_PRINT_DIR/same
      - touch $BROOD_PRINT_DIR/same; mkfifo $BROOD_PRINT_DIR/pipe
      - {print: {to: mail, stdout: true, copies: 2}, run: 'printf "caf\351\nend"; echo no >&2'}
  lab: {charge: lab, print: {}, run: touch $BROOD_PRINT_DIR/notes}
  lost: {print: {to: nowhere}, run: 'true'})"));
  must_do({"run", "j"});
  must_do({"run", "lab"});
  EXPECT_THAT(delivered(), ElementsAre("default: 2-same same", "east: a.csv", "west: notes"));
  EXPECT_THAT(read("mail"), testing::StartsWith("j 2\ncaf\351\nend"));
  EXPECT_THAT(must_do({"journal", "j"}), HasSubstr("pipe is no plain file"));
  EXPECT_THAT(brood({"run", "lost"}).err,
              HasSubstr("no print route is named 'nowhere'; there are default, east"));
}

TEST_F(Printing, ARunWaitsForItsOwnDeliveriesAndForNoOther) {
  up(R"(plugins:
  print:
    routes:
      default: {folder: out/default}
      slow: {command: 'cd $HOME; touch busy; )" +
     await_go + R"('}
jobs:
  plain: 'true'
  keyed: {print: {}, run: touch $BROOD_PRINT_DIR/keyed}
  asking: touch asked; brood print asked
  summed: {summary: {print: true}, run: 'true'})");
  must_do({"print", "brood.yaml", "--to", "slow"});
  wait_for_file("busy");
  must_do({"run", "plain"});
  EXPECT_EQ(requests()[0]["failed_tries"], 0);
  write("go", "");
  for (const char* name : {"keyed", "asking", "summed"}) {
    must_do({"run", name});
    EXPECT_EQ(requests().back()["title"], name);
    EXPECT_EQ(requests().back()["state"], "printed");
  }
}

TEST_F(Printing, EveryRoundOfALoopIsPrinted) {
  write("brood.yaml", with_routes(R"(jobs:
  j:
    print: {stdout: true}
    while: '! grep -qs xxxx n'
    steps: [{name: s, run: 'printf x >> n; cat n | tee $BROOD_PRINT_DIR/same; echo'}])"));
  must_do({"run"});
  EXPECT_THAT(delivered(),
              ElementsAre("default: 2-s.txt 2-same 3-s.txt 3-same 4-s.txt 4-same s.txt same"));
  EXPECT_EQ(shell("cat out/*/*/4-same").out, "xxxx");
}

TEST_F(Printing, NothingIsReachedThroughThePluginsOwnProcess) {
  write("brood.yaml",
        with_routes("jobs: {j: {print: {}, run: 'ln -s /proc/self/fd/6 /proc/self/exe "
                    "/proc/self/environ $BROOD_PRINT_DIR'}}"));
  must_do({"run"});
  EXPECT_THAT(requests(), IsEmpty());
  EXPECT_THAT(must_do({"journal", "j"}), HasSubstr("environ is no plain file"));
}

TEST_F(Printing, RequestsAreHeldReleasedCancelledAndReprinted) {
  up(with_routes(""));
  write("down", "");
  write("a", "a\n");
  write("b", "b\n");
  EXPECT_EQ(must_do({"print", "a", "--to", "mail"}), "1");
  EXPECT_EQ(must_do({"print", "b", "--to", "mail"}), "2");
  must_do({"print", "hold", "1"});
  must_do({"print", "cancel", "2"});
  must_do({"down"});
  std::filesystem::remove(path("down"));
  up();
  EXPECT_EQ(must_do({"print", "reprint", "2"}), "3");
  wait_for_state(2, "printed");
  EXPECT_EQ(read("mail"), "b 1\nb\n");
  must_do({"print", "release", "1"});
  wait_for_state(0, "printed");
  EXPECT_EQ(read("mail"), "b 1\nb\na 1\na\n");
  EXPECT_THAT(brood({"print", "cancel", "1"}).err, HasSubstr("has been printed"));
  EXPECT_THAT(brood({"print", "absent"}).err, HasSubstr("No such file"));
  EXPECT_THAT(brood({"print", "a", "--copies", "0"}), ExitsWith(2));
}

TEST_F(Printing, ARequestWaitsUntilCupsIsUp) {
  const std::string server = "127.0.0.1:" + std::to_string(free_port());
  up("plugins: {print: {routes: {laser: {cups: laser, server: '" + server +
     "'}}}}\n"
     "jobs: {j: {print: {copies: 2}, run: 'cd $BROOD_PRINT_DIR; echo first > a; echo second > "
     "b'}}");
  must_do({"submit", "j", "--wait"});
  wait_until("it has failed", [&] { return requests()[0]["failed_tries"] >= 1; });
  EXPECT_EQ(requests()[0]["error"], "cannot reach CUPS at " + server);

  Child cupsd = start_cupsd(server);
  wait_for_state(0, "printed");
  EXPECT_EQ(shell("cat cups/d00*").out, "first\nsecond\n");
  EXPECT_THAT(shell("lpstat -h " + server + " -o | wc -l").out, "1\n");
  cupsd.signal(SIGTERM);
  cupsd.wait();
}

TEST_F(Printing, OneRoutesPortDoesNotBecomeThatOfTheNext) {
  const std::string usual_port = std::to_string(free_port());
  environment.push_back("IPP_PORT=" + usual_port);
  Child cupsd = start_cupsd("127.0.0.1:" + usual_port);
  wait_until("it listens", [&] { return shell("lpstat -h 127.0.0.1 -p laser").status == 0; });
  up("plugins: {print: {routes: {down: {cups: laser, server: '127.0.0.1:" +
     std::to_string(free_port()) + "'}, usual: {cups: laser, server: 127.0.0.1}}}}");
  write("a", "a\n");
  must_do({"print", "a", "--to", "down"});
  must_do({"print", "a", "--to", "usual"});
  wait_for_state(1, "printed");
  cupsd.signal(SIGTERM);
  cupsd.wait();
}

using Summaries = Printing;

TEST_F(Summaries, M17AJobThatSucceedsAndPrintsHasOneOnlyIfItIsConditional) {
  write("brood.yaml", with_routes(R"(defaults: {print: {}}
jobs:
  on_failure: {summary: {when: on_failure, save: kept}, run: touch $BROOD_PRINT_DIR/f}
  conditional: {summary: {when: conditional, save: kept}, run: touch $BROOD_PRINT_DIR/f}
  silent: {summary: {when: conditional, save: kept}, run: 'true'}
  never: {summary: {when: never, save: kept}, run: 'false'}
  failing: {summary: {when: on_failure, save: kept/failing.html, print: east}, run: 'false'})"));
  for (const char* name : {"on_failure", "conditional", "silent", "never", "failing"})
    brood({"run", name});
  EXPECT_THAT(
      lines_of(shell("ls kept").out),
      ElementsAre("conditional-2.html", "conditional-2.json", "conditional-2.txt", "failing.html"));
  EXPECT_THAT(delivered(), testing::Contains("east: failing-5.txt"));
}

TEST_F(Summaries, TellOfAttemptsLimitsOperatorsAndWhatFailed) {
  up(R"(jobs:
  j:
    limits: {cpu: 1m}
    steps:
      - parallel: true
        name: both
        steps: [{name: quick, run: 'true'}, {name: slow, run: ')" +
     await_go + R"('}]
      - {name: bad, run: 'echo "<script>$BROOD_ATTEMPT"; exit 3', retries: 1, backoff: {initial: 1ms}})");
  must_do({"submit", "j"});
  wait_for_status("j/both/quick", "succeeded");
  must_do({"pause", "j"});
  must_do({"resume", "j"});
  write("go", "");
  brood({"wait", "j"});
  must_do({"down"});

  EXPECT_THAT(
      must_do({"summary", "j"}),
      AllOf(HasSubstr("j (job 1): failed"), HasSubstr(" of 1m"), HasSubstr("attempt 2"),
            HasSubstr(": pause\n"), HasSubstr("Last lines of j/bad\n"), HasSubstr("  <script>2")));
  const Json steps =
      Json::parse(must_do({"summary", "j/bad", "--format", "json"}))["job"]["offspring"];
  EXPECT_EQ(steps[0]["offspring"][0]["critical"], false);
  EXPECT_EQ(steps[0]["offspring"][1]["critical"], true);
  EXPECT_EQ(steps[1]["critical"], true);
  EXPECT_EQ(steps[1]["attempt_history"][1]["exit_code"], 3);
  const std::string page = must_do({"summary", "j", "--format", "html"});
  EXPECT_THAT(page, AllOf(HasSubstr("&#60;script&#62;2"), HasSubstr("class=\"bar failed\"")));
  EXPECT_THAT(page, testing::Not(testing::ContainsRegex("<script|src=|href=")));
}

TEST_F(Summaries, OneThatCannotBePrintedHoldsUpNoOther) {
  write("brood.yaml", with_routes(R"(jobs:
  first: {summary: {print: nowhere, save: first.txt}, run: mkfifo .first.txt.new}
  second: {summary: {save: second.txt}, run: 'true'})"));
  must_do({"run", "first"});
  must_do({"run", "second"});
  EXPECT_THAT(must_do({"journal", "first"}), HasSubstr("no print route is named 'nowhere'"));
  EXPECT_TRUE(has("first.txt") && has("second.txt"));
}

TEST_F(Summaries, OneIsWrittenThoughTheSupervisorDiedBeforeThePluginKnew) {
  up("jobs: {j: {summary: {save: j.txt}, run: '" + await_go + "'}}");
  const std::string job = must_do({"submit", "j"});
  wait_until("it has started", [&] { return query({"plugins"})[0]["health"] == "running"; });
  const Process plugin = processes("brood-plugin").at(0);
  os::signal_process(plugin, SIGSTOP);
  write("go", "");
  must_do({"wait", job});
  kill_supervisor();
  os::signal_process(plugin, SIGKILL);
  up("jobs: {other: x}");
  wait_for_file("j.txt");
}

TEST_F(Summaries, OutlastTheHistory) {
  job("summary: always\nhistory: {keep: 1}\nrun: 'true'");
  for (int run = 0; run < 3; ++run) must_do({"run"});
  EXPECT_THAT(brood({"show", "1"}), ExitsWith(1));
  EXPECT_THAT(must_do({"summary", "1"}), HasSubstr("j (job 1): succeeded"));
  EXPECT_THAT(brood({"summary", "99"}).err, HasSubstr("no node has the number 99"));
}

}  // namespace
}  // namespace brood::test
