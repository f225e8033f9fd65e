#include "system/sandbox.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using Keeper = Sandbox;

TEST_P(AsAnyUser, ATaskStartsWithDefaultSignalsAndNoStrayDescriptors) {
  job(R"(
steps:
  - {name: signals, run: [grep, -e, SigBlk, -e, SigIgn, -e, SigPnd, /proc/self/status]}
  - {name: fds, run: [ls, /proc/self/fd]}
  - {name: streams, run: "readlink /proc/self/fd/0; test -p /dev/stdout -a -p /dev/stderr && ulimit -n"})");
  ASSERT_THAT(shell("trap '' PIPE HUP USR1 INT; exec 7</dev/zero; ulimit -Sn 500; exec env "
                    "--block-signal=USR2 brood run"),
              ExitsWith(0));
  EXPECT_THAT(lines_of(brood({"logs", "j/signals", "--raw"}).out),
              AllOf(testing::SizeIs(3), testing::Each(testing::EndsWith("\t0000000000000000"))));
  EXPECT_EQ(brood({"logs", "j/fds", "--raw"}).out,
            "0\n1\n2\n3\n");  // The last is the folder being listed.
  EXPECT_EQ(brood({"logs", "j/streams", "--raw"}).out, "/dev/null\n500\n");
}

TEST_P(AsAnyUser, SetUpErrorsAreNamedAndNotRetried) {
  write("plain", "echo hello\n");
  write("windows.sh", "#!/bin/sh\r\necho hello\r\n");
  std::filesystem::permissions(path("windows.sh"), std::filesystem::perms(0755));
  const std::vector<std::tuple<std::string, int, std::string>> cases = {
      {"run: no-such-program", 127, "cannot run 'no-such-program': not found in PATH"},
      {"run: [./absent]", 127, "cannot run './absent': No such file"},
      {"run: ./plain", 126, "cannot run './plain': Permission denied"},
      {"run: ./windows.sh", 126, "Windows line ends"},
      {"run: ls\ndir: absent", 126, "cannot enter the dir " + path("absent") + ": No such file"},
      {"run: ls\nstdin: {file: absent}", 126, "stdin: cannot open " + path("absent")},
      {"run: ls\nenv_file: absent", 126, "env_file: cannot open " + path("absent")},
      {"run: ls\nlog: {file: plain/log}", 126, "log.file: cannot open"},
      {"run: ls\nif: ./absent", 127, "its `if` command: cannot run"}};
  for (const auto& [keys, exit_status, reason] : cases) {
    job("retries: 2\n" + keys);
    EXPECT_THAT(brood({"run"}), ExitsWith(exit_status)) << keys;
    const Json node = show("j");
    EXPECT_EQ(node["cause"], "start_failed") << keys;
    EXPECT_LE(node["attempts"], 1) << keys;
    EXPECT_THAT(node["reason"].get<std::string>(), HasSubstr(reason));
  }
}

TEST_P(AsAnyUser, UsageCountsDescendantsThatNoOneWaitedFor) {
  job("parallel: true\nsteps:\n- {offspring: wait, run: (setsid actor burn &); (actor burn &)}\n- "
      "actor burn");
  ASSERT_THAT(brood({"run"}), ExitsWith(0));
  const Json job = show("j");
  const Json& orphans = job["offspring"][0]["usage"];
  EXPECT_GE(orphans["cpu_seconds"], 0.59);
  EXPECT_GE(orphans["max_rss_bytes"], 64 << 20);
  EXPECT_LT(job["usage"]["max_rss_bytes"], 128 << 20);
  EXPECT_NEAR(job["usage"]["cpu_seconds"],
              orphans["cpu_seconds"].get<double>() +
                  job["offspring"][1]["usage"]["cpu_seconds"].get<double>(),
              1e-6);
}

TEST_F(Keeper, MakesASimpleCommandTheMainProcess) {
  environment.emplace_back("LONG=600");
  job("run: sleep \"$LONG\" 2>&1");
  Child run = start_brood({"run"});
  wait_for_processes("sleep", 1);
  wait_for_status("j", "running");
  EXPECT_EQ(show("j")["pid"], processes("sleep").at(0).pid);
  run.signal(SIGINT);
  run.wait();
  EXPECT_EQ(show("j")["pid"], nullptr);
}

TEST_F(Keeper, RunsAScriptWithNoFirstLineAsTheShellWould) {
  write("script", "echo $1\n");
  std::filesystem::permissions(path("script"), std::filesystem::perms(0755));
  job("run: ./script word");
  EXPECT_EQ(brood({"run"}).out, "j | word\n");
}

TEST_F(Keeper, GivesATaskNoControllingTerminalAndSurvivesItsKillZero) {
  job("run: '(: </dev/tty) 2>/dev/null && exit 1; kill -KILL 0'");
  EXPECT_THAT(start_brood({"run"}, true).wait(), ExitsWith(137));
  EXPECT_EQ(status("j"), "failed/signal");
}

TEST_F(Keeper, WorksInAStateFolderTooDeepForASocketAddress) {
  const std::string deep = std::string(200, 'd') + "/" + std::string(200, 'e');
  job("run: brood run -q -- echo inner");
  EXPECT_EQ(brood({"run", "--state-dir", deep}).out, "j | inner\n");
  EXPECT_EQ(query({"history", "--state-dir", deep}).size(), 2U);
}

TEST_F(Keeper, ReportsRunningOutOfDescriptorsAndLeavesNothing) {
  job("parallel: true\nfor_each: {run: seq 100}\nrun: sleep 600");
  const Finished run = shell("ulimit -n 50; exec brood run");
  EXPECT_THAT(run, ExitsWith(125));
  EXPECT_THAT(run.err, HasSubstr("Too many open files"));
}

TEST_F(Keeper, SyncsADirThatTheTaskHasRenamed) {
  std::filesystem::create_directory(path("work"));
  job("{run: mv ../work ../done, dir: work, sync: true}");
  EXPECT_THAT(brood({"run"}), ExitsWith(0));
}

}  // namespace
}  // namespace brood::test
