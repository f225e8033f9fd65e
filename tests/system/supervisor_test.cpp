#include <csignal>

#include "os/socket.hpp"
#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::IsEmpty;
using Supervisor = Supervised;

class RawClient {
 public:
  explicit RawClient(const std::string& path) : socket_(std::move(os::connect_to(path).value())) {}

  bool send(const std::string& bytes) { return os::send_all(socket_.get(), bytes).has_value(); }

  // Null at the end of the connection.
  Json next() {
    std::vector<os::Fd> fds;
    bool closed = false;
    wait_until("it answers", [&] {
      closed = input_.find('\n') == std::string::npos &&
               os::receive_some(socket_.get(), input_, fds) == os::Received::closed;
      return closed || input_.find('\n') != std::string::npos;
    });
    if (closed) return nullptr;
    const std::string line = input_.substr(0, input_.find('\n') + 1);
    input_.erase(0, line.size());
    return Json::parse(line);
  }

 private:
  os::Fd socket_;
  std::string input_;
};

TEST_F(Supervisor, IsOneToAFolderAndPrivate) {
  up("services: {s: sleep 600}");
  const Finished second = brood({"up", "-d"});
  EXPECT_THAT(second, ExitsWith(1));
  EXPECT_THAT(second.err, HasSubstr("already running"));
  EXPECT_EQ(shell("stat -c %a .brood").out, "700\n");
  // Root's tasks may run as other users, who get past the folder only then.
  EXPECT_EQ(shell("stat -c %a .brood/control.sock").out, ::geteuid() == 0 ? "666\n" : "600\n");
  must_do({"down"});
  EXPECT_THAT(brood({"stop", "s"}).err, HasSubstr("no supervisor is running"));
  EXPECT_THAT(brood({"down"}), ExitsWith(0));
}

TEST_F(Supervisor, IsNotHarmedByMalformedOrStalledClients) {
  up("jobs: {j: exit 0}");
  const std::string socket = path(".brood/control.sock");
  RawClient stalled(socket);
  stalled.send(R"({"request": "pi)");
  RawClient greedy(socket);
  std::string many;
  for (int count = 0; count < 50'000; ++count) many += "{\"request\":\"nope\"}\n";
  greedy.send(many);

  RawClient rude(socket);
  EXPECT_EQ(rude.next()["protocol"], 1);
  const Words nonsense = {"garbage",
                          "[]",
                          "\xFF\xFE",
                          std::string(100'000, '['),
                          R"({"request": 7})",
                          R"({"request": "stop"})",
                          R"({"request": "stop", "target": {}})",
                          R"({"request": "run", "environment": [1]})",
                          R"({"request": "run", "descriptors": ["definition"]})",
                          R"({"request": "submit", "name": "j", "params": "x"})",
                          R"({"request": "scale", "target": "j", "replicas": -1})",
                          R"({"request": "signal", "target": 1, "signal": "0"})"};
  for (const std::string& line : nonsense) {
    rude.send(line + "\n");
    EXPECT_TRUE(rude.next().contains("error")) << line.substr(0, 80);
  }
  rude.send(R"({"id": "mine", "request": "submit", "name": "j"})"
            "\n");
  EXPECT_EQ(rude.next(), Json::parse(R"({"id": "mine", "job": 1})"));
  rude.send(std::string(2'000'000, ' '));
  EXPECT_THAT(rude.next()["error"].get<std::string>(), HasSubstr("limit of 1 MiB"));
  EXPECT_EQ(rude.next(), nullptr);
  must_do({"submit", "j", "--wait"});
}

TEST_F(Supervisor, SubmitsWaitsAndReruns) {
  up("jobs: {j: {params: {code: {type: integer}}, run: echo $code >> ran; exit $code}, slow: sleep "
     "600}");
  const std::string first = must_do({"submit", "j", "-p", "code=7"});
  EXPECT_THAT(brood({"wait", first}), ExitsWith(7));
  EXPECT_THAT(brood({"rerun", "j", "--wait"}), ExitsWith(7));
  EXPECT_EQ(read("ran"), "7\n7\n");
  EXPECT_THAT(brood({"submit", "j"}).err, HasSubstr("parameter code is required"));
  EXPECT_THAT(brood({"submit", "slwo"}).err, HasSubstr("did you mean 'slow'?"));

  environment.emplace_back("MINE=caller");
  EXPECT_EQ(output_of(must_do({"submit", "--wait", "--", "sh", "-c", "echo $MINE"})), "caller\n");
  must_do({"submit", "slow"});
  EXPECT_THAT(brood({"wait", "slow", "--timeout", "50ms"}), ExitsWith(124));
  must_do({"down"});
  EXPECT_THAT(brood({"wait", first}), ExitsWith(7));
}

TEST_F(Supervisor, M1_StopsOneStepAndLeavesItsSiblingAlone) {
  up(R"(
jobs:
  j:
    parallel: true
    steps:
      - {name: A, allow_failure: true, parallel: true, steps: [{name: A1, run: sleep 600}, {name: A2, steps: [{name: A2a, run: sleep 600}]}]}
      - {name: B, run: actor record-signals b})");
  must_do({"submit", "j"});
  wait_for_processes("sleep", 2);
  wait_for_file("b.ready");
  must_do({"stop", "j/A"});
  EXPECT_THAT(processes("sleep"), IsEmpty());
  EXPECT_EQ(status("j/A"), "stopped/operator");
  EXPECT_EQ(status("j/A/A2/A2a"), "stopped/parent_terminated");
  must_do({"signal", "j", "USR1"});
  wait_for_file("b.signals");
  write("go", "");
  must_do({"wait", "j"});
  EXPECT_EQ(read("b.signals"), "USR1\n");
}

TEST_F(Supervisor, RestartsAStepAndResumesAFailedJob) {
  up("jobs: {j: {steps: [echo first >> ran, {name: s, run: 'test $BROOD_ATTEMPT = 1 && exec sleep "
     "600; test -e mended'}]}}");
  must_do({"submit", "j"});
  wait_for_processes("sleep", 1);
  must_do({"restart", "j/s"});
  EXPECT_THAT(brood({"wait", "j"}), ExitsWith(1));
  write("mended", "");
  must_do({"resume", "j"});
  must_do({"wait", "j"});
  EXPECT_EQ(read("ran"), "first\n");
  EXPECT_EQ(show("j/s")["attempts"], 3);
}

TEST_F(Supervisor, PsDrawsFamiliesWithWhatTheyUseNow) {
  up("services: {w: {run: actor burn; exec sleep 600, replicas: 2}}\njobs: {j: {steps: [{name: "
     "now, run: sleep 600}, {name: next, run: ls}]}}");
  must_do({"submit", "j"});
  wait_for_processes("sleep", 3);
  wait_for_status("j/now", "running");
  const Json service = query({"ps"})[0];
  EXPECT_GE(service["usage"]["cpu_seconds"], 0.5);
  EXPECT_GT(service["memory_bytes"], 0);
  EXPECT_THAT(
      brood({"ps"}).out,
      AllOf(ContainsRegex("NAME +ID +STATE +PID +UPTIME +RESTARTS +CPU +MEM"),
            ContainsRegex("└─ 1 +[0-9]+ +running +[0-9]+ +[0-9.]+m?s +0 +[0-9.]+m?s +[0-9.]+[KM]"),
            ContainsRegex("└─ next +[0-9]+ +waiting +waits for the steps before it")));
}

TEST_F(Supervisor, ReloadsAllOrNothingAndRestartsOnlyWhatChanged) {
  up("services:\n  same: {run: sleep 600, dir: .}\n  changed: sleep 600\n  gone: sleep 600\n  "
     "many: {run: sleep 600, replicas: 1}\njobs:\n  j: {steps: ['" +
     await_go + "', echo old]}");
  wait_for_processes("sleep", 4);
  wait_for_status("many", "running");
  const std::string running = must_do({"submit", "j"});
  const int same = pid_of("same");
  const int changed = pid_of("changed");
  const int replica = pid_of("many/0");
  const std::string next =
      "services:\n  same: {dir: ., description: new, run: sleep 600}\n  changed: sleep 601\n  "
      "added: sleep 600\n  many: {run: sleep 600, replicas: 2}\njobs:\n  j: echo new\n";

  write("brood.yaml", next + "  bad: {runn: x}\n");
  const Finished refused = brood({"reload"});
  EXPECT_THAT(refused, ExitsWith(1));
  EXPECT_THAT(refused.err, HasSubstr("brood.yaml:8:9: error: unknown key 'runn'"));
  write("brood.yaml", next);
  const std::string plan =
      "changed  service changed\nadded    service added\nscaled   service many\nchanged  job "
      "j\nremoved  service gone";
  EXPECT_EQ(must_do({"reload", "--dry-run"}), plan);
  EXPECT_EQ(pid_of("changed"), changed);

  EXPECT_EQ(must_do({"reload"}), plan);
  EXPECT_EQ(status("gone"), "stopped/parent_terminated");
  for (const char* name : {"changed", "added", "many/1"}) wait_for_status(name, "running");
  EXPECT_NE(pid_of("changed"), changed);
  EXPECT_EQ(pid_of("same"), same);
  EXPECT_EQ(pid_of("many/0"), replica);
  EXPECT_EQ(output_of(must_do({"submit", "j", "--wait"})), "new\n");
  write("go", "");
  must_do({"wait", running});
  EXPECT_EQ(output_of(running), "old\n");

  write("brood.yaml", "services: {hup: sleep 600}");
  os::signal_process(processes("brood-supervisor").at(0), SIGHUP);
  wait_for_status("hup", "running");
}

TEST_F(Supervisor, ReadsIncludesAndFolders) {
  write("brood.yaml",
        "defaults: {env: {A: top}}\ninclude: [conf.d/*.yaml, brood.yaml]\njobs: {j: {run: exit 0, "
        "needs: inner}}");
  write("conf.d/inner.yaml", "defaults: {env: {B: own}}\njobs: {inner: echo $A $B $PWD}");
  EXPECT_EQ(brood({"run", "j"}).out, "inner | top own " + path("conf.d") + "\n");

  write("conf.d/zz.yml", "defaults: {env: {A: shared}}");
  EXPECT_EQ(brood({"run", "-c", "conf.d"}).out, "inner | shared own " + path("conf.d") + "\n");
  EXPECT_TRUE(has("conf.d/.brood"));
  write("conf.d/twin.yaml", "services: {inner: x}");
  EXPECT_THAT(
      brood({"check", "-c", "conf.d"}).err,
      HasSubstr(
          "twin.yaml:1:12: error: 'inner' is already the name of a job, at conf.d/inner.yaml:2"));
}

TEST_F(Supervisor, R11_AFrozenFollowerHoldsUpNoOne) {
  up("services: {s: '" + await_go + "; seq 300000; exec sleep 600'}");
  wait_for_status("s", "running");
  Child frozen = start_brood({"logs", "s", "-f"});
  Child awake = start_brood({"logs", "s", "-f", "--raw"});
  Child journal = start_brood({"journal", "-f"});
  frozen.signal(SIGSTOP);
  write("go", "");
  wait_until("the other has it all", [&] { return awake.out().ends_with("\n300000\n"); });
  must_do({"stop", "s"});
  EXPECT_EQ(lines_of(awake.wait().out).size(), 300'000U);
  wait_until("the journal has the end",
             [&] { return journal.out().find("s stopped (operator)") != std::string::npos; });
  frozen.signal(SIGKILL);
  journal.signal(SIGKILL);
}

TEST_F(Supervisor, R11_AStalledConsoleHoldsUpNoService) {
  write("brood.yaml", "services: {s: seq 3000000; touch finished; exec sleep 600}");
  Child foreground = start({"/bin/sh", "-c", "mkfifo stalled; exec brood up 1<>stalled"});
  wait_for_file("finished");
  foreground.signal(SIGINT);
  EXPECT_THAT(foreground.wait(), ExitsWith(0));
  EXPECT_EQ(show("s")["usage"]["lines"], 3'000'000);
}

TEST_F(Supervisor, R12_ReplicasShareALogThroughRotation) {
  write("talk.sh",
        "for i in $(seq 1500); do printf 'r%s ' $BROOD_REPLICA; printf 'line '; echo $i; done");
  up("services: {w: {run: sh talk.sh, replicas: 4, restart: never, log: {file: shared.log, "
     "max_size: 4K, keep: 100}}}");
  must_do({"wait", "w"});
  const Words lines = lines_of(shell("cat shared.log*").out);
  EXPECT_EQ(std::set(lines.begin(), lines.end()).size(), 6000U);
  EXPECT_THAT(lines, AllOf(testing::SizeIs(6000),
                           testing::Each(testing::MatchesRegex("r[0-3] line [0-9]+"))));
  EXPECT_TRUE(has("shared.log.15"));
  EXPECT_EQ(output_of("w/2"), shell("seq -f 'r2 line %g' 1500").out);
}

TEST_F(Supervisor, R15_AJumpOfTheWallClockMovesNoTimer) {
  environment.insert(environment.end(), {"LD_PRELOAD=" BUILD_FOLDER "/tests/libclock_shift.so",
                                         "CLOCK_SHIFT_FILE=" + path("shift")});
  for (std::string& entry : environment) {
    if (entry.starts_with("ASAN_OPTIONS")) entry += ":verify_asan_link_order=0";
  }
  up(R"(
services:
  paced: {run: exit 1, backoff: {initial: 30m, max: 30m}}
jobs:
  long: {timeout: 30m, steps: [{run: sleep 600, timeout: 30m}]}
  short: {timeout: 1s, steps: [sleep 600], finally: 'until [ -e go ]; do sleep 0.01; done'}
  tick: {wait: 10ms})");
  must_do({"submit", "long"});
  wait_for_reason("paced", "restarts in 30m");
  write("shift", "3600");
  must_do({"submit", "tick", "--wait"});
  EXPECT_GT(show("tick")["started_at"], show("long")["started_at"]);
  EXPECT_EQ(status("long/step-1"), "running");
  EXPECT_EQ(show("paced")["attempts"], 2);

  must_do({"submit", "short"});
  write("shift", "-3600");
  write("go", "");
  EXPECT_THAT(brood({"wait", "short"}), ExitsWith(124));
  EXPECT_LT(show("short")["ended_at"], show("long")["started_at"]);
}

TEST_F(Supervisor, ASocketWhoseNameIsTooLongIsRefusedAndNotCutShort) {
  up("services: {s: {run: sleep 600, restart: never, listen: ./" + std::string(120, 'x') + "}}");
  wait_for_reason("s", "File name too long");
}

TEST_F(Supervisor, ASignalReachesTasksThatWaitForTheirTurnToStart) {
  std::string items = "0";
  for (int item = 1; item < 100; ++item) items += ", " + std::to_string(item);
  up("services: {first: sleep 600}\njobs: {j: {steps: [{name: all, for_each: [" + items +
     "], parallel: true, allow_failure: true, run: sleep 600}]}}");
  wait_for_status("first", "running");
  // While no keeper can be made, each start holds its place for as long as it may.
  const Process nursery = processes("brood-nursery").at(0);
  os::signal_process(nursery, SIGSTOP);
  must_do({"submit", "j"});
  must_do({"signal", "j", "KILL"});
  os::signal_process(nursery, SIGCONT);
  const auto killed = [&] {
    const Json tasks = show("j/all")["offspring"];
    return static_cast<std::size_t>(
        std::ranges::count(tasks, Json("signal"), [](const Json& task) { return task["cause"]; }));
  };
  wait_for_count("killed tasks", 100, killed);
}

TEST_F(Supervisor, DoctorFindsWhatIsWrong) {
  up("services: {s: sleep 600}");
  EXPECT_THAT(must_do({"doctor"}), AllOf(ContainsRegex("ok +supervisor +pid"),
                                         ContainsRegex("ok +store +whole"), HasSubstr("cgroups")));
  write("brood.yaml", "nonsense");
  EXPECT_THAT(brood({"doctor"}), ExitsWith(1));
}

TEST_F(Supervisor, R2_AsPid1ItReapsOrphansPrintsOutputAndEndsOnTerm) {
  if (!can_unshare("--pid --fork --mount-proc"))
    GTEST_SKIP() << "needs root, to make a pid namespace";
  write("brood.yaml",
        "services: {s: 'for i in $(seq 1000); do (true &); echo >> made; done; echo orphaned; exec "
        "sleep 600'}");
  Child container = start({"/usr/bin/unshare", "--pid", "--fork", "--mount-proc", "brood", "up"});
  wait_for_count("orphans", 1000, [&] { return read("made").size(); });
  wait_until("it has printed", [&] { return container.out() == "s | orphaned\n"; });
  const Process init = processes("brood-supervisor").at(0);
  ASSERT_THAT(shell("nsenter --pid --target " + std::to_string(init.pid) +
                    " sh -c 'for i in $(seq 100); do (true &); done'"),
              ExitsWith(0));
  wait_until("no zombie is left",
             [&] { return os::subtrees(os::all_processes(), {init.pid}).size() == 4; });
  os::signal_process(init, SIGTERM);
  EXPECT_THAT(container.wait(), ExitsWith(0));
  EXPECT_EQ(status("s"), "interrupted/shutdown");
}

}  // namespace
}  // namespace brood::test
