#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::HasSubstr;
using Probes = Supervised;

TEST_F(Probes, EveryKindOfReadinessWaitsForItsSign) {
  const std::string tcp = std::to_string(free_port());
  const std::string http = std::to_string(free_port());
  write("status", "503");
  write("late.sh", await_go + "; exec \"$@\"");
  up(R"(
services:
  tcp: {run: sh late.sh actor serve )" +
     tcp + ", ready: {tcp: " + tcp + R"(}}
  http: {run: actor serve )" +
     http + ", ready: {http: 'http://localhost:" + http + R"(/health'}}
  run: {run: sleep 600, env: {GATE: go}, ready: {run: test -e $GATE}}
  file: {run: sleep 600, ready: {file: go}}
  log: {run: "echo port x; sh late.sh printf 'port 80' >&2; sleep 600", ready: {log: '^port \d+$'}}
  notify: {run: "actor notify STATUS=warming; sh late.sh actor notify READY=1 STATUS=warm; sleep 600", ready: {notify: true}})");
  wait_for_reason("notify", "READY=1 on its notify socket; warming");
  wait_for_text("requests", "GET /health HTTP/1.1");
  const Words names = {"tcp", "http", "run", "file", "log", "notify"};
  for (const std::string& name : names) EXPECT_EQ(status(name), "starting") << name;
  write("go", "");
  write("status", "204");
  for (const std::string& name : names) wait_for_status(name, "running");
  wait_until("its status is shown", [&] { return reason_of("notify") == "warm"; });
}

TEST_F(Probes, AServiceThatFailsItsHealthChecksIsRestarted) {
  const std::string port = std::to_string(free_port());
  write("status", "200");
  write("well", "");
  up(R"(
services:
  http: {run: actor serve )" +
     port + ", ready: {tcp: " + port + "}, health: {http: " + port +
     R"(, every: 10ms, timeout: 20s, failures: 2}}
  run: {run: sleep 600, restart: never, health: {run: echo x >> checks; test -e well, every: 10ms, timeout: 20s}}
  hangs: {run: sleep 600, restart: never, health: {run: sleep 600, every: 10ms, timeout: 20ms, failures: 1}})");
  wait_for_text("checks", "x\nx\nx\nx\n");
  wait_for_attempt("http", 1);
  EXPECT_EQ(status("run"), "running");
  write("status", "500");
  std::filesystem::remove(path("well"));
  wait_for_status("run", "failed/unhealthy");
  EXPECT_EQ(reason_of("run"), "3 health checks in a row failed: the command exited with status 1");
  wait_for_reason("http", "2 health checks in a row failed: GET / gave status 500");
  wait_for_status("hangs", "failed/unhealthy");
  EXPECT_EQ(show("hangs")["leftovers"], Json::array());
}

TEST_F(Probes, AWatchdogBitesWhenItIsNotFed) {
  up(R"(
services:
  silent: {run: echo $WATCHDOG_USEC; actor notify READY=1; exec sleep 600, restart: never, ready: {notify: true}, health: {watchdog: 300ms}}
  fed: {run: "while actor notify WATCHDOG=1 && [ ! -e go ]; do echo x >> meals; sleep 0.1; done; sleep 600", restart: never, health: {watchdog: true, every: 1s}}
  honest: {run: actor notify WATCHDOG=trigger; sleep 600, restart: never, health: {watchdog: 10m}})");
  wait_for_status("silent", "failed/unhealthy");
  EXPECT_EQ(reason_of("silent"), "no WATCHDOG=1 for 300ms");
  EXPECT_EQ(output_of("silent"), "300000\n");
  wait_for_status("honest", "failed/unhealthy");
  wait_until("it has been fed past its limit", [&] { return lines_of(read("meals")).size() > 35; });
  EXPECT_EQ(status("fed"), "running");
  write("go", "");
  wait_for_status("fed", "failed/unhealthy");
}

TEST_F(Probes, APausedServiceIsNotJudged) {
  up("services: {s: {run: sleep 600, health: {run: echo x >> checks; test ! -e ill, every: 5ms, "
     "timeout: 20s, failures: 1}}}\njobs: {later: {wait: 200ms}}");
  wait_for_file("checks");
  must_do({"pause", "s"});
  wait_until("it is frozen", [] { return processes("sleep").at(0).is_stopped(); });
  write("ill", "");
  must_do({"submit", "later", "--wait"});
  EXPECT_EQ(status("s"), "paused");
  must_do({"resume", "s"});
  wait_for_reason("s", "its health check failed");
}

TEST_F(Probes, ListeningSocketsStayOpenThroughRestartsOfServiceAndSupervisor) {
  const int port = free_port();
  up("services: {s: {run: actor answer, listen: ['127.0.0.1:" + std::to_string(port) +
     "', app.sock], backoff: {initial: 300ms}}}");
  wait_for_attempt("s", 1);
  EXPECT_EQ(talk_to(port), "attempt 1 has 2 sockets");
  kill_supervisor();
  up();
  must_do({"upgrade"});
  for (const int attempt : {2, 3}) {
    const Process old = os::read_status(pid_of("s")).value();
    os::signal_process(old, SIGKILL);
    wait_until("it has died", [&] { return !os::is_alive(old); });
    EXPECT_EQ(talk_to(port), "attempt " + std::to_string(attempt) + " has 2 sockets");
    wait_for_attempt("s", attempt);
  }
  must_do({"stop", "s"});
  EXPECT_FALSE(talk_to(port));
  EXPECT_FALSE(has("app.sock"));
}

TEST_F(Probes, AnAddressInUseIsNamedAndAFileInTheWayIsKept) {
  write("precious", "data");
  up("services: {s: {run: sleep 600, listen: ./precious, restart: never}}");
  wait_for_status("s", "failed/start_failed");
  EXPECT_THAT(reason_of("s"), HasSubstr("Address already in use"));
  EXPECT_EQ(read("precious"), "data");
}

}  // namespace
}  // namespace brood::test
