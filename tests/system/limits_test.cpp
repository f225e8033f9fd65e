#include <fcntl.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/xattr.h>

#include <csignal>

#include "os/cgroups.hpp"
#include "os/files.hpp"
#include "system/stalls.hpp"
#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

// It touches only a cgroup that it has made.
class WithCgroup : public Supervised {
 protected:
  static constexpr const char* why_none = "needs root and cgroup v2, to make a cgroup";

  bool make_cgroup() {
    const std::string own = os::own_cgroup();
    cgroup = own + "/brood-test-" + std::to_string(::getpid());
    if (own.empty() || ::mkdir(cgroup.c_str(), 0755) != 0) cgroup.clear();
    return !cgroup.empty();
  }

  bool delegate_cgroup() {
    if (!make_cgroup()) return false;
    environment.push_back("BROOD_CGROUP=" + cgroup);
    return true;
  }

  void TearDown() override {
    Supervised::TearDown();
    if (!cgroup.empty()) os::remove_cgroup(cgroup, cgroup);
  }

  std::string cgroup;
};

class Limited : public WithCgroup, public testing::WithParamInterface<bool> {
 protected:
  void SetUp() override {
    if (GetParam() && !delegate_cgroup()) GTEST_SKIP() << why_none;
  }

  std::string breach_of(const std::string& keys) {
    job(keys);
    EXPECT_THAT(brood({"run", "-q"}), ExitsWith(124));
    EXPECT_EQ(status("j"), "failed/limit");
    return reason_of("j");
  }
};

INSTANTIATE_TEST_SUITE_P(Real, Limited, testing::Bool(),
                         [](const auto& info) { return info.param ? "InACgroup" : "Sampled"; });

TEST_P(Limited, FourBusyTasksUnderOneSecondOfCpuEndWithLittleMore) {
  for (const std::string deafness : {"", "trap '' TERM; "}) {
    const StallWatch stalls;
    EXPECT_THAT(breach_of("{limits: {cpu: 1s}, for_each: [a, b, c, d], parallel: true, run: \"" +
                          deafness + "while :; do :; done\"}"),
                HasSubstr("of CPU time, and its `cpu` limit is 1s"));
    EXPECT_THAT(show("j")["usage"]["cpu_seconds"].get<double>(),
                AllOf(testing::Gt(1.0), testing::Lt(1.3 + stalls.cpu_seconds())));
  }
}

TEST_P(Limited, EachResourceEndsTheNodeWithTheLimitAndTheUse) {
  EXPECT_THAT(
      breach_of("{limits: {memory: 50M}, parallel: true, steps: [actor hold 30, actor hold 30]}"),
      HasSubstr("limit is 50M"));
  EXPECT_THAT(
      breach_of("{limits: {tasks: 5}, run: 'for i in 1 2 3 4 5 6; do sleep 600 & done; wait'}"),
      HasSubstr("`tasks` limit is 5"));
  EXPECT_THAT(breach_of("{limits: {elapsed: 200ms}, steps: [{wait: 100ms}, sleep 600]}"),
              HasSubstr("`elapsed` limit is 200ms"));
  EXPECT_THAT(breach_of("{limits: {lines: 100}, steps: [seq 60, seq 60, touch too-far]}"),
              HasSubstr("printed 120 lines"));
  EXPECT_FALSE(has("too-far"));
  EXPECT_THAT(breach_of("{limits: {lines: 100}, run: yes}"), HasSubstr("`lines` limit is 100"));
}

TEST_F(WithCgroup, IoIsCountedAsItReachesStorage) {
  job("{limits: {io: 1M}, run: 'head -c 3000000 /dev/zero > big; sleep 600'}");
  if (shell("stat -f -c %T .").out == "tmpfs\n")
    GTEST_SKIP() << "the temporary folder is in memory";
  EXPECT_THAT(brood({"run"}), ExitsWith(124));
  EXPECT_THAT(reason_of("j"), HasSubstr("`io` limit is 1M"));
}

TEST_P(AsAnyUser, APrivateTmpdirIsSharedByTheStepsBoundedAndRemoved) {
  job(R"(limits: {temp: 1M}
steps:
  - 'echo $TMPDIR > where; cd $TMPDIR; mkdir -p $(seq -s / 300) shut; head -c 100000 /dev/zero > shut/a; ln -s $OLDPWD link; chmod 0 shut'
  - test -L $TMPDIR/link
finally: test -d $TMPDIR/shut && touch cleaned)");
  EXPECT_THAT(brood({"run"}), ExitsWith(0));
  EXPECT_TRUE(has("cleaned"));
  EXPECT_THAT(read("where"), HasSubstr(path(".brood/tmp/")));
  EXPECT_THAT(os::list_folder(path(".brood/tmp")), IsEmpty());
  job("{limits: {temp: 1M}, steps: ['head -c 600000 /dev/zero > $TMPDIR/a', 'head -c 600000 "
      "/dev/zero > $TMPDIR/b; sleep 600']}");
  EXPECT_THAT(brood({"run"}), ExitsWith(124));
  EXPECT_THAT(show("j")["reason"], HasSubstr("in its TMPDIR"));
  job("{limits: {temp: 1M}, run: 'exec > $TMPDIR/a; rm $TMPDIR/a; head -c 2000000 /dev/zero; sleep "
      "600'}");
  EXPECT_THAT(brood({"run"}), ExitsWith(124));
}

TEST_P(Limited, KeepersHoldTheirTasksToTheLimitsWhileTheSupervisorIsAway) {
  // Polling for a file would use up the limit.
  ASSERT_EQ(::mkfifo(path("go").c_str(), 0600), 0);
  const os::Fd go(::open(path("go").c_str(), O_RDWR | O_CLOEXEC));
  up("jobs:\n  j: {limits: {cpu: 1s}, run: 'read line < go; while :; do :; done'}");
  must_do({"submit", "j"});
  wait_for_status("j", "running");
  kill_supervisor();
  ASSERT_TRUE(os::write_all(go.get(), "\n"));
  wait_for_processes("brood-keeper", 0);
  up();
  EXPECT_THAT(brood({"wait", "j"}), ExitsWith(124));
  EXPECT_THAT(reason_of("j"), HasSubstr("`cpu` limit is 1s"));
}

TEST_P(Limited, WhatIsLeftOfAPausedTaskCanStillAnswerItsStopSignal) {
  write("child", "trap 'touch told; exit' TERM; touch ready; while :; do sleep 1; done");
  up("jobs:\n  j: {run: sh child & exec sleep 600, stop: {grace: 10m}}");
  must_do({"submit", "j"});
  wait_for_file("ready");
  wait_for_status("j", "running");
  const int main = pid_of("j");
  must_do({"pause", "j"});
  const auto is_held = [&] {
    return GetParam() ? shell("grep -rqx --include=cgroup.events 'frozen 1' " + cgroup).status == 0
                      : os::read_status(main).value().is_stopped();
  };
  wait_until("it is held", is_held);
  os::signal_process(os::read_status(main).value(), SIGKILL);
  wait_for_file("told");
}

TEST_P(Limited, AServiceGetsItsBudgetAfreshEachTimeItIsRestarted) {
  up("services:\n  s: {limits: {lines: 5}, run: 'seq $((7 - BROOD_ATTEMPT)); exec sleep 600'}");
  wait_for_attempt("s", 2);
  EXPECT_EQ(show("s")["attempt_history"][0]["cause"], "limit");
  must_do({"set", "limits.lines=4", "--of", "s"});
  wait_for_attempt("s", 3);
  EXPECT_EQ(must_do({"get", "limits.lines", "--of", "s"}), "4");
  EXPECT_THAT(brood({"set", "limits.lines=5", "--of", "s"}).err, HasSubstr("can only be lowered"));
}

TEST_F(WithCgroup, AJobIsFrozenCountedAndKilledThroughItsCgroup) {
  if (!delegate_cgroup()) GTEST_SKIP() << why_none;
  up("jobs:\n  j: 'actor burn; cat /proc/self/cgroup > inside; (env -i setsid sleep 600 &); exec "
     "sleep 601'");
  EXPECT_THAT(must_do({"doctor"}), HasSubstr("in use at " + cgroup));
  must_do({"submit", "j"});
  wait_for_processes("sleep", 2);
  const std::string own =
      os::find_task_cgroup(shell("printf %s " + cgroup + "/brood-*").out, {NodeId{1}, 1});
  EXPECT_THAT(read("inside"), HasSubstr("/node-1/task-1.1\n"));
  must_do({"pause", "j"});
  wait_until("it is frozen", [&] {
    return os::number_after(os::read_small_file(own + "/cgroup.events"), "frozen") == 1;
  });
  for (const char* name : {"brood-nursery", "brood-keeper"})
    os::signal_process(processes(name).at(0), SIGKILL);
  wait_for_status("j", "failed/lost");
  EXPECT_THAT(processes("sleep"), IsEmpty());
  EXPECT_GT(show("j")["usage"]["cpu_seconds"], 0.29);
  must_do({"down"});
  EXPECT_EQ(shell("find " + cgroup + " -mindepth 1 -type d").out, "");
}

TEST_F(WithCgroup, ItsOwnCgroupIsUsedOnlyIfThatIsDelegatedToItAlone) {
  if (!make_cgroup()) GTEST_SKIP() << why_none;
  write("brood.yaml",
        "services:\n  s: {run: cat /proc/self/cgroup, restart: never, essential: true}");
  const auto is_enclosed = [&](const std::string& command) {
    const Finished up = shell("echo 0 > " + cgroup + "/cgroup.procs; " + command);
    EXPECT_THAT(up, ExitsWith(0));
    return up.out.find("/task-") != std::string::npos;
  };
  EXPECT_FALSE(is_enclosed("exec brood up"));
  ASSERT_EQ(::setxattr(cgroup.c_str(), "trusted.delegate", "1", 1, 0), 0);
  EXPECT_FALSE(is_enclosed("brood up; true"));
  EXPECT_FALSE(is_enclosed("BROOD_CGROUP=off exec brood up"));
  EXPECT_TRUE(is_enclosed("exec brood up"));
  EXPECT_THAT(shell("BROOD_CGROUP=/tmp brood up").err, HasSubstr("no cgroup v2 folder"));
}

TEST_P(AsAnyUser, RlimitsAreInheritedKeyByKey) {
  job("rlimits: {nofile: {soft: 100, hard: 200}, fsize: 1M}\nsteps: [{rlimits: {fsize: 2M}, run: "
      "'ulimit -Sn; ulimit -Hn; ulimit -f'}]");
  EXPECT_EQ(brood({"run"}).out, "j/step-1 | 100\nj/step-1 | 200\nj/step-1 | 4096\n");
  job("{rlimits: {nofile: unlimited}, run: 'true'}");
  EXPECT_THAT(brood({"run"}).err, HasSubstr("cannot set the rlimit nofile"));
}

TEST_P(AsAnyUser, WhatCannotBeAppliedIsNamedAndTheTaskRunsAnyway) {
  job("{priority: 99, affinity: 1023, run: nice}");
  const Finished run = brood({"run"});
  EXPECT_THAT(run, ExitsWith(0));
  EXPECT_THAT(brood({"show", "j"}).out, HasSubstr("not applied  `affinity` 1023"));
  EXPECT_THAT(brood({"check"}).err, HasSubstr("has no CPU 1023"));
  const bool is_applied = run.out == "j | -20\n";
  EXPECT_EQ(brood({"show", "j"}).out.find("(nice -20)") == std::string::npos, is_applied);
  EXPECT_EQ(brood({"check"}).err.find("CAP_SYS_NICE") == std::string::npos, is_applied);
}

using Shares = Supervised;

TEST_F(Shares, AreGivenToEveryProcessAndCanBeChangedWhileTheyRun) {
  up(R"(
defaults: {priority: 25, class: batch, affinity: group}
services: {a: sleep 600 & wait, b: sleep 600})");
  wait_for_processes("sleep", 2);
  std::set<std::string> cpu_sets;
  for (const auto& process : processes("sleep")) {
    EXPECT_EQ(::getpriority(PRIO_PROCESS, process.pid), 10);
    EXPECT_EQ(::sched_getscheduler(process.pid), SCHED_BATCH);
    EXPECT_EQ(shell("ionice -p " + std::to_string(process.pid)).out, "best-effort: prio 7\n");
    cpu_sets.insert(shell("grep Cpus_allowed_list " + os::proc_path(process.pid, "status")).out);
  }
  EXPECT_EQ(cpu_sets.size(), 1U);

  must_do({"set", "priority=0", "class=interactive", "--of", "a"});
  must_do({"set", "priority=0", "class=interactive", "--of", "b"});
  for (const auto& process : processes("sleep")) {
    wait_until("it has been changed",
               [&] { return ::getpriority(PRIO_PROCESS, process.pid) == 19; });
    EXPECT_EQ(::sched_getscheduler(process.pid), SCHED_OTHER);
  }
  EXPECT_EQ(must_do({"get", "priority", "--of", "a"}), "0");
  EXPECT_THAT(brood({"set", "priority=100", "--of", "a"}).err, HasSubstr("from 0 to 99"));
}

TEST_F(Shares, ProtectedLowersTheOomScoreOrSaysThatItCouldNot) {
  job("{protected: true, run: cat /proc/self/oom_score_adj}");
  const bool is_applied = brood({"run"}).out == "j | -500\n";
  EXPECT_EQ(show("j")["unapplied"].empty(), is_applied);
  EXPECT_EQ(brood({"check"}).err.empty(), is_applied);
}

TEST_F(Shares, ShowGivesTheWaitForACpuAndThePageFaults) {
  job("{affinity: " + std::to_string(::sched_getcpu()) +
      ", parallel: true, steps: [actor burn, actor burn]}");
  EXPECT_THAT(brood({"run"}), ExitsWith(0));
  const Json usage = show("j")["usage"];
  EXPECT_GT(usage["cpu_wait_seconds"], 0);
  EXPECT_GT(usage["minor_faults"], 64);
  EXPECT_THAT(brood({"show", "j"}).out,
              AllOf(HasSubstr("waiting for a CPU"), HasSubstr("page faults")));
}

TEST_P(AsAnyUser, TheCoreFileOfAFaultIsKeptWithItsRecord) {
  rlimit core{};
  ::getrlimit(RLIMIT_CORE, &core);
  if (core.rlim_max == 0 ||
      os::read_small_file("/proc/sys/kernel/core_pattern").find_first_of("|@/") == 0)
    GTEST_SKIP() << "this machine does not write core files where the process runs";
  job("{dump: true, history: {keep: 1}, run: 'kill -SEGV $$'}");
  EXPECT_THAT(brood({"run"}), ExitsWith(139));
  const auto kept = show("j")["core_file"].get<std::string>();
  EXPECT_THAT(read(kept), testing::StartsWith("\177ELF"));
  EXPECT_THAT(os::list_folder(path()), Not(Contains(testing::StartsWith("core"))));
  brood({"run"});
  EXPECT_FALSE(has(kept));
}

TEST_F(Shares, DumpWritesTheStateOfALiveTasksProcesses) {
  write("input", "");
  up("services: {s: 'sleep 600 < input & wait'}");
  wait_for_processes("sleep", 1);
  const Json processes = query({"dump", "s"})[0]["processes"];
  ASSERT_EQ(processes.size(), 2U);
  EXPECT_EQ(processes[1]["command"], Json({"sleep", "600"}));
  EXPECT_THAT(must_do({"dump", "s"}), HasSubstr("fd 0     " + path("input")));
  must_do({"stop", "s"});
  EXPECT_THAT(brood({"dump", "s"}).err, HasSubstr("has no running task"));
}

}  // namespace
}  // namespace brood::test
