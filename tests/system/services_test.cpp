#include <csignal>

#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;
using Services = Supervised;

std::ptrdiff_t place_in(const Words& story, const std::string& entry) {
  const auto found = std::ranges::find(story, entry);
  if (found == story.end()) throw std::runtime_error("the journal lacks: " + entry);
  return found - story.begin();
}

TEST_F(Services, AreRestartedUnderOneNumberByTheirRule) {
  up(R"(
services:
  always: sleep 600
  mended: {run: 'test $BROOD_ATTEMPT = 2', restart: on_failure}
  once: {run: exit 3, restart: never}
  quitter: {run: exit 0, max_restarts: 2, backoff: {initial: 1ms}})");
  wait_for_attempt("always", 1);
  const Json before = show("always");
  must_do({"signal", "always", "KILL"});
  wait_for_attempt("always", 2);
  EXPECT_EQ(show("always")["id"], before["id"]);
  EXPECT_NE(show("always")["pid"], before["pid"]);
  EXPECT_EQ(show("always")["attempt_history"][0]["signal"], SIGKILL);

  wait_for_status("mended", "succeeded");
  EXPECT_THAT(brood({"wait", "once"}), ExitsWith(3));
  wait_for_reason("quitter", "gave up after 2 restarts");
  EXPECT_EQ(show("quitter")["attempts"], 3);
}

TEST_F(Services, R19_ADependantStartsOnlyWhenWhatItNeedsIsReady) {
  up(R"(
services:
  db: {run: sleep 600, ready: {after: 2s}}
  cache: {run: sleep 600, ready: {file: go}}
  web: {run: sleep 600, needs: [db, cache]})");
  wait_for_status("db", "running");
  EXPECT_EQ(status("cache"), "starting");
  EXPECT_EQ(status("web"), "waiting");
  EXPECT_EQ(reason_of("web"), "waits for cache, which is not ready yet");
  write("go", "");
  wait_for_status("web", "running");
  const Words told = story();
  EXPECT_LT(place_in(told, "cache started"), place_in(told, "db ready"));
  EXPECT_LT(place_in(told, "db ready"), place_in(told, "web started"));
}

TEST_F(Services, R5_StopInReverseOrder) {
  const std::string slow =
      "{needs: db, run: \"trap '" + await_go +
      "; echo $BROOD_JOB >> order; exit' TERM; touch $BROOD_JOB; sleep 600 & wait\"}";
  up("defaults: {stop: {grace: 10m}}\nservices:\n  db: \"trap 'echo db >> order; exit' TERM; touch "
     "db; sleep 600 & wait\"\n  a: " +
     slow + "\n  b: " + slow);
  wait_for_processes("sleep", 3);
  Child down = start_brood({"down"});
  wait_for_status("a", "stopping");
  wait_for_status("b", "stopping");
  EXPECT_EQ(status("db"), "running");
  write("go", "");
  const Finished finished = down.wait();
  EXPECT_THAT(finished, ExitsWith(0));
  EXPECT_THAT(finished.err, HasSubstr("a stopping: has 10m to end after TERM"));
  EXPECT_THAT(read("order"), testing::AnyOf("a\nb\ndb\n", "b\na\ndb\n"));
  EXPECT_THAT(processes("brood-supervisor"), IsEmpty());
}

TEST_F(Services, R9_AnEssentialOneThatEndsForGoodTakesTheSupervisorWithIt) {
  write("brood.yaml",
        "services:\n  main: {run: echo bye; exit 42, essential: true, max_restarts: 1}\n  other: "
        "sleep 600");
  const Finished finished = brood({"up"});
  EXPECT_THAT(finished, ExitsWith(42));
  EXPECT_EQ(finished.out, "main | bye\nmain | bye\n");
  EXPECT_EQ(status("other"), "interrupted/shutdown");
}

TEST_F(Services, R20_ADependantOfAFailureNeverRunsAndSaysWhy) {
  up(R"(
services:
  broken: {run: exit 1, restart: never, ready: {file: never}}
  hung: {run: sleep 600, ready: {file: never, timeout: 50ms}}
  a: {run: touch ran, needs: broken}
  b: {run: touch ran, needs: hung}
jobs:
  j: {run: touch ran, needs: b})");
  wait_for_status("a", "skipped/dependency");
  EXPECT_EQ(reason_of("a"), "needs broken, which has ended for good: exited with status 1");
  wait_for_reason("b",
                  "waits for hung, which is not ready yet (its last start: not ready after 50ms");
  const Finished job = brood({"submit", "j", "--wait"});
  EXPECT_THAT(job, ExitsWith(1));
  EXPECT_THAT(job.err, HasSubstr("needs b, which did not become ready"));
  EXPECT_FALSE(has("ran"));
}

TEST_F(Services, R21_ADependantsRestartsDoNotReviveOneThatGaveUp) {
  up(R"(
services:
  limited: {run: "echo x >> starts; until [ -e go ]; do sleep 0.01; done; exit 1", max_restarts: {count: 3, within: 1h}, backoff: {initial: 1ms}}
  restless: {run: echo x >> spins; exit 1, needs: limited, backoff: {initial: 1ms, max: 1ms}}
jobs:
  j: {run: exit 0, needs: limited})");
  wait_for_text("spins", "x\nx\nx\nx\nx\n");
  write("go", "");
  wait_for_status("restless", "skipped/dependency");
  EXPECT_THAT(brood({"submit", "j", "--wait"}), ExitsWith(1));
  kill_supervisor();
  up();
  EXPECT_THAT(brood({"submit", "j", "--wait"}), ExitsWith(1));
  EXPECT_EQ(read("starts"), "x\nx\nx\nx\n");

  std::filesystem::remove(path("go"));
  must_do({"start", "limited"});
  wait_until("the dependant is back", [&] { return show("restless")["state"] != "skipped"; });
}

TEST_F(Services, R22_RestartGapsGrowToTheirCapUntilItRecovers) {
  up("services: {web: {run: test -e back && exec sleep 600, backoff: {initial: 20ms, max: 80ms}}}");
  wait_until("it has failed often", [&] { return show("web")["attempts"] > 6; });
  write("back", "");
  wait_for_processes("sleep", 1);
  EXPECT_THAT(brood({"journal"}).out,
              AllOf(testing::ContainsRegex("at once.*in 20ms.*in 40ms.*in 80ms.*in 80ms"),
                    Not(HasSubstr("160ms"))));
}

TEST_F(Services, StoppedByHandStayStoppedAndTheirDependantsWait) {
  up("services: {db: sleep 600, web: {run: sleep 600, needs: db}}");
  wait_for_status("web", "running");
  must_do({"stop", "db"});
  EXPECT_EQ(status("db"), "stopped/operator");
  EXPECT_EQ(status("web"), "running");
  must_do({"down"});
  up();
  wait_for_reason("web", "waits for db, which was stopped by an operator");
  EXPECT_THAT(brood({"start", "web"}).err, HasSubstr("web waits for db"));
  EXPECT_THAT(brood({"ps"}).out, testing::ContainsRegex("db +[0-9]+ +stopped"));
  must_do({"start", "db"});
  EXPECT_EQ(status("db"), "running");
  wait_for_status("web", "running");
}

TEST_F(Services, ManualAndOnDemandOnesWaitToBeAskedFor) {
  up(R"(
services:
  manual: {run: sleep 600, start: manual}
  lazy: {run: sleep 600, start: on_demand}
jobs:
  j: {needs: lazy, params: {gate: }, run: 'until [ -e "$gate" ]; do sleep 0.01; done'})");
  EXPECT_EQ(query({"ps"}), Json::array());
  EXPECT_EQ(reason_of("manual"), "has not been started");
  must_do({"start", "manual"});
  const std::string first = must_do({"submit", "j", "-p", "gate=one"});
  const std::string second = must_do({"submit", "j", "-p", "gate=two"});
  wait_for_status(second, "running");
  write("one", "");
  must_do({"wait", first});
  EXPECT_EQ(status("lazy"), "running");
  write("two", "");
  wait_for_status("lazy", "stopped/parent_terminated");
  EXPECT_EQ(query({"history", "lazy"}).size(), 1U);
}

TEST_F(Services, AnOffspringInheritsEndsWithItsParentAndReturnsWithIt) {
  up(R"(
services:
  main: {run: sleep 600, env: {FROM: parent}}
  side: {run: echo $FROM; exec sleep 600, parent: main})");
  wait_for_status("main/side", "running");
  wait_until("it has spoken", [&] { return output_of("side") == "parent\n"; });
  const std::string first = show("side")["id"].dump();
  EXPECT_EQ(query({"ps"})[0]["offspring"][0]["path"], "main/side");
  must_do({"signal", "main/side", "CONT"});
  os::signal_process(os::read_status(pid_of("main")).value(), SIGKILL);
  wait_for_attempt("main", 2);
  EXPECT_EQ(status(first), "stopped/parent_terminated");
  wait_for_status("side", "running");

  must_do({"stop", "main"});
  const Words told = story();
  EXPECT_THAT(
      Words(told.end() - 4, told.end()),
      testing::ElementsAre("main/side stopping", "main/side ended", "main stopping", "main ended"));
}

TEST_F(Services, ReplicasAreNumberedScaledAndSteeredOneByOne) {
  up("services: {w: {run: touch r$BROOD_REPLICA; exec sleep 600, replicas: 2}}");
  wait_for_status("w", "running");
  const int kept = pid_of("w/0");
  must_do({"scale", "w", "4"});
  wait_for_file("r3");
  must_do({"restart", "w/1"});
  EXPECT_EQ(show("w/1")["attempts"], 2);
  must_do({"stop", "w/2"});
  EXPECT_EQ(status("w"), "running");
  must_do({"start", "w/2"});
  EXPECT_EQ(status("w/2"), "running");
  must_do({"scale", "w", "1"});
  EXPECT_EQ(show("w")["offspring"].size(), 1U);
  EXPECT_EQ(pid_of("w/0"), kept);

  must_do({"down"});
  up();
  wait_for_status("w", "running");
  EXPECT_EQ(show("w")["offspring"].size(), 1U);
}

TEST_F(Services, ANeededJobRunsOnceForEachRunAndNotForEachRestart) {
  up("services: {web: {run: sleep 600, needs: migrate}}\njobs:\n  migrate: echo x >> runs; " +
     await_go + "\n  report: {run: exit 0, needs: migrate}");
  wait_for_reason("web", "waits for migrate, which has not ended yet");
  const std::string joiner = must_do({"submit", "report"});
  write("go", "");
  must_do({"wait", joiner});
  wait_for_attempt("web", 1);
  must_do({"signal", "web", "KILL"});
  wait_for_attempt("web", 2);
  EXPECT_EQ(read("runs"), "x\n");
  must_do({"submit", "report", "--wait"});
  EXPECT_EQ(read("runs"), "x\nx\n");
}

TEST_P(AsAnyUser, RunStartsWhatItsJobNeedsAndStopsItAfterTheLast) {
  write("brood.yaml", R"(
services:
  db: {run: echo up; exec sleep 600, ready: {log: up}}
  side: {run: sleep 600, parent: db}
  unneeded: touch wrong
jobs:
  prepare: {run: echo prepared, needs: db}
  j: {needs: [db, prepare], params: {gate: }, run: 'touch $gate.began; until [ -e "$gate" ]; do sleep 0.01; done'})");
  Child first = start_brood({"run", "j", "-p", "gate=one"});
  wait_for_file("one.began");
  Child second = start_brood({"run", "j", "-p", "gate=two"});
  wait_for_file("two.began");
  write("one", "");
  EXPECT_EQ(first.wait().out, "db | up\nprepare | prepared\n");
  EXPECT_EQ(status("db"), "running");
  EXPECT_EQ(status("side"), "running");
  write("two", "");
  EXPECT_THAT(second.wait(), ExitsWith(0));
  EXPECT_THAT(processes("sleep"), IsEmpty());
  EXPECT_EQ(query({"history", "db"}).size(), 1U);
  EXPECT_FALSE(has("wrong"));
}

TEST_F(Services, RunGivesUpOnOneThatCannotStartAndASecondCtrlCKillsOneThatWillNotStop) {
  write("brood.yaml", R"(
services:
  absent: no-such-program
  deaf: {run: actor record-signals deaf, ready: {file: deaf.ready}, stop: {grace: 10m}}
jobs:
  a: {run: exit 0, needs: absent}
  b: {run: sleep 600, needs: deaf})");
  const Finished hopeless = brood({"run", "a"});
  EXPECT_THAT(hopeless, ExitsWith(1));
  EXPECT_THAT(hopeless.err,
              HasSubstr("needs absent, which did not become ready: cannot run 'no-such-program'"));

  Child run = start_brood({"run", "b"});
  wait_for_status("b", "running");
  run.signal(SIGINT);
  wait_for_file("deaf.signals");
  run.signal(SIGINT);
  EXPECT_THAT(run.wait(), ExitsWith(130));
  EXPECT_THAT(processes("actor"), IsEmpty());
}

TEST_F(Services, TheExampleServesRedisAndNginxToAJob) {
  std::filesystem::copy(SOURCE_FOLDER "/units/examples/site", path());
  const int web = free_port();
  const int redis = free_port();
  for (const char* file : {"brood.yaml", "nginx.conf"}) {
    ASSERT_THAT(shell("sed -i s/18080/" + std::to_string(web) + "/g\\;s/16379/" +
                      std::to_string(redis) + "/g " + file),
                ExitsWith(0));
  }
  const Finished alone = brood({"run", "smoke"});
  EXPECT_THAT(alone, ExitsWith(0));
  EXPECT_THAT(alone.out, HasSubstr("Hello from nginx"));
  EXPECT_FALSE(talk_to(web));

  up();
  must_do({"submit", "smoke", "--wait"});
  EXPECT_THAT(reason_of("redis"), HasSubstr("Ready to accept connections"));
  must_do({"signal", "nginx", "KILL"});
  wait_for_attempt("nginx", 2);
  EXPECT_THAT(talk_to(web, "GET / HTTP/1.0\r\n\r\n").value(), HasSubstr("Hello from nginx"));
  must_do({"down"});
  EXPECT_THAT(processes("nginx"), IsEmpty());
  EXPECT_THAT(story(), Contains("redis ended"));
}

TEST_F(Services, ReplicasStoppedByHandStayStoppedAndAreNoEnding) {
  up(R"(
services:
  pool: {run: sleep 600, replicas: 2, essential: true}
  user: {run: sleep 600, needs: pool, start: manual})");
  wait_for_status("pool", "running");
  must_do({"stop", "pool/1"});
  must_do({"down"});
  EXPECT_EQ(std::ranges::count(story(), "pool ready"), 1);
  up();
  wait_for_status("pool", "running");
  EXPECT_EQ(status("pool/1"), "stopped/operator");
  must_do({"stop", "pool/0"});
  EXPECT_THAT(brood({"start", "user"}).err, HasSubstr("its replicas stopped by an operator"));
  must_do({"start", "pool"});
  wait_for_status("user", "running");
  wait_for_status("pool/1", "running");
}

TEST_F(Services, StartSaysWhatOnlyAnOperatorCanMend) {
  up(R"(
services:
  db: sleep 600
  pool: {run: sleep 600, replicas: 2, needs: db})");
  wait_for_status("pool", "running");
  must_do({"pause", "db"});
  EXPECT_THAT(brood({"start", "db"}).err, HasSubstr("db is paused"));
  must_do({"stop", "db"});
  EXPECT_THAT(brood({"restart", "pool"}).err, HasSubstr("db, which was stopped by an operator"));
  must_do({"scale", "pool", "0"});
  EXPECT_THAT(brood({"start", "pool"}).err, HasSubstr("pool is scaled to no replicas"));
}

TEST_F(Services, AnEssentialOneAlsoEndsForGoodWithItsParent) {
  write("brood.yaml", R"(
services:
  host: {run: exit 42, restart: never}
  guest: {run: sleep 600, parent: host, essential: true})");
  EXPECT_THAT(brood({"up"}), ExitsWith(42));
}

TEST_F(Services, AreNotRemovedByReloadingAFileThatIsEmpty) {
  up("services: {s: sleep 600}");
  write("brood.yaml", "");
  EXPECT_THAT(brood({"reload"}).err, HasSubstr("is empty"));
  write("brood.yaml", "services: {}\ninclude: gone/*.yaml");
  EXPECT_THAT(brood({"check"}).err, HasSubstr("there is no folder"));
  EXPECT_EQ(must_do({"reload"}), "removed  service s");
}

}  // namespace
}  // namespace brood::test
