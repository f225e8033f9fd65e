#include <csignal>

#include "system/sandbox.hpp"

namespace brood::test {
namespace {

using testing::HasSubstr;
using testing::IsEmpty;

class Recovery : public Sandbox {
 protected:
  // Its second step blocks until it is restarted.
  Child start_job_that_blocks() {
    job(R"(
steps:
  - echo first >> ran
  - run: echo "second $BROOD_RESTARTED $WHO" >> ran; [ $BROOD_RESTARTED = 1 ] || { (env -i setsid sleep 600 &); sleep 600; }
  - echo third >> ran
finally: echo finally >> ran)");
    environment.emplace_back("WHO=caller");
    Child run = start_brood({"run"});
    environment.pop_back();
    wait_for_processes("sleep", 2);
    wait_for_status("j/step-2", "running");
    return run;
  }

  void expect_resume_to_finish() {
    EXPECT_THAT(brood({"run", "--resume"}), ExitsWith(0));
    EXPECT_EQ(read("ran"), "first\nsecond 0 caller\nsecond 1 caller\nthird\nfinally\n");
    EXPECT_EQ(query({"history"}).size(), 1U);
    EXPECT_THAT(processes("sleep"), IsEmpty());
    EXPECT_TRUE(std::filesystem::is_empty(path(".brood/keepers")));
  }

  static void kill_all(const std::string& name, int signal = SIGKILL) {
    for (const auto& process : processes(name)) os::signal_process(process, signal);
  }
};

TEST_F(Recovery, AKilledRunLeavesItsJobInterruptedAndReadyToResume) {
  Child run = start_job_that_blocks();
  run.signal(SIGKILL);
  run.wait();
  wait_for_status("j", "interrupted/shutdown");
  EXPECT_THAT(processes("sleep"), IsEmpty());
  expect_resume_to_finish();
}

TEST_F(Recovery, TermInterruptsTheJobInOrder) {
  Child run = start_job_that_blocks();
  run.signal(SIGTERM);
  EXPECT_THAT(run.wait(), ExitsWith(143));
  EXPECT_EQ(status("j/step-2"), "interrupted/shutdown");
  expect_resume_to_finish();
}

TEST_F(Recovery, KeepersStopTheirTasksWhenTheSupervisorOfARunDies) {
  Child run = start_job_that_blocks();
  kill_all("brood-supervisor");
  EXPECT_THAT(run.wait(), ExitsWith(125));
  wait_for_processes("sleep", 0);
  wait_for_processes("brood-supervisor", 0);
  EXPECT_EQ(status("j"), "interrupted/shutdown");
  expect_resume_to_finish();
}

TEST_F(Recovery, WhatOutlivesSupervisorAndKeeperIsEndedBeforeTheResume) {
  Child run = start_job_that_blocks();
  kill_all("brood-supervisor", SIGSTOP);
  kill_all("brood-keeper");
  kill_all("brood-supervisor");
  run.wait();
  EXPECT_EQ(processes("sleep").size(), 2U);
  expect_resume_to_finish();
}

TEST_F(Recovery, AKilledKeeperMeansLostAndNothingLeft) {
  Child run = start_job_that_blocks();
  kill_all("brood-keeper");
  EXPECT_THAT(run.wait(), ExitsWith(1));
  EXPECT_THAT(processes("sleep"), IsEmpty());
  EXPECT_EQ(status("j/step-2"), "failed/lost");
  EXPECT_EQ(show("j/step-2")["exit_code"], nullptr);
}

TEST_F(Recovery, AKilledNurseryIsReplaced) {
  write("brood.yaml",
        "jobs:\n  j:\n    steps:\n    - touch begun; " + await_go + "\n    - echo after\n");
  Child run = start_brood({"run"});
  wait_for_file("begun");
  kill_all("brood-nursery");
  write("go", "");
  EXPECT_EQ(run.wait().out, "j/step-2 | after\n");
}

TEST_F(Recovery, AResumeWaitsForTasksThatAreStillStopping) {
  job("stop: {grace: 10m}\nrun: echo $BROOD_RESTARTED >> ran; exec actor record-signals a");
  Child run = start_brood({"run"});
  wait_for_file("a.ready");
  run.signal(SIGKILL);
  run.wait();
  Child resume = start_brood({"run", "--resume"});
  wait_for_status("j", "stopping");
  EXPECT_EQ(read("ran"), "0\n");
  write("go", "");
  EXPECT_THAT(resume.wait(), ExitsWith(0));
  EXPECT_EQ(read("ran"), "0\n1\n");
}

TEST_F(Recovery, AResumedRunKeepsItsDefinitionAndParameters) {
  job("params: {p: }\nsteps: [echo first >> ran, test -e mended, echo $p >> ran]");
  EXPECT_THAT(brood({"run", "-p", "p=kept"}), ExitsWith(1));
  job("run: echo changed >> ran");
  write("mended", "");
  const Finished resume = brood({"run", "j", "--resume"});
  EXPECT_THAT(resume, ExitsWith(0));
  EXPECT_THAT(resume.err, HasSubstr("the file has changed since"));
  EXPECT_EQ(read("ran"), "first\nkept\n");

  const Finished again = brood({"run", "--resume"});
  EXPECT_THAT(again, ExitsWith(125));
  EXPECT_THAT(again.err, HasSubstr("nothing to resume"));
}

TEST_F(Recovery, RunsSideBySideDoNotDependOnTheFirst) {
  write("brood.yaml", "jobs:\n  a: sleep 600\n  b: touch begun; " + await_go + "; echo done\n");
  Child first = start({"/bin/sh", "-c", "brood run a 2>&1 | cat"});
  wait_for_status("a", "running");
  const Process first_client = processes("brood").at(0);
  Child second = start_brood({"run", "b"});
  wait_for_file("begun");
  os::signal_process(first_client, SIGKILL);
  first.wait();
  wait_for_status("a", "interrupted/shutdown");
  write("go", "");
  EXPECT_EQ(second.wait().out, "b | done\n");
}

TEST_F(Recovery, ManyRunsStartedAtOnceEachGetTheirOwnNumber) {
  job("run: echo $BROOD_ID >> numbers");
  EXPECT_EQ(shell("for i in 1 2 3 4 5 6; do (for k in 1 2 3; do brood run -q || echo failed; done) "
                  "& done; wait")
                .out,
            "");
  EXPECT_EQ(shell("sort -u numbers | wc -l").out, "18\n");
}

TEST_F(Recovery, ADamagedStoreStartsNothing) {
  job("run: touch ran");
  write(".brood/state.db", std::string(8192, 'x'));
  const Finished run = brood({"run"});
  EXPECT_THAT(run, ExitsWith(125));
  EXPECT_THAT(run.err, HasSubstr("damaged"));
  EXPECT_FALSE(has("ran"));
  EXPECT_THAT(brood({"history"}), ExitsWith(1));
}

TEST_F(Recovery, CtrlCOnAResumeThatWaitsLeavesTheRunAsItWas) {
  job("{run: \"trap '' TERM; touch began; " + await_go + "\", stop: {grace: 60}}");
  Child first = start_brood({"run"});
  wait_for_file("began");
  first.signal(SIGKILL);
  first.wait();
  wait_for_status("j", "stopping");
  Child second = start_brood({"run", "--resume"});
  wait_until("it says why it waits",
             [&] { return second.err().find("to stop") != std::string::npos; });
  second.signal(SIGINT);
  EXPECT_THAT(second.wait(), ExitsWith(130));
  write("go", "");
  wait_for_status("j", "interrupted/shutdown");
}

class Unprivileged : public Sandbox {
 protected:
  Unprivileged() : Sandbox(User::unprivileged) {}
};

TEST_F(Unprivileged, AStoreThatIsWriteProtectedIsRefusedAtOnce) {
  job("run: 'true'");
  EXPECT_THAT(brood({"run"}), ExitsWith(0));
  shell("chmod a-w .brood/state.db");
  EXPECT_THAT(brood({"run"}).err, HasSubstr("state.db: the file is write-protected"));
}

TEST_F(Unprivileged, AFollowerOfAReadOnlyFolderSeesWhatALaterSupervisorWrites) {
  write("brood.yaml", "jobs: {first: 'true', second: 'true'}");
  EXPECT_THAT(brood({"run", "first"}), ExitsWith(0));
  shell("chmod a-w .brood");
  Child follower = start_brood({"journal", "-f"});
  wait_until("it has read",
             [&] { return follower.out().find("first succeeded") != std::string::npos; });
  shell("chmod u+w .brood");
  EXPECT_THAT(brood({"run", "second"}), ExitsWith(0));
  wait_until("it has read on",
             [&] { return follower.out().find("second succeeded") != std::string::npos; });
  follower.signal(SIGTERM);
  follower.wait();
}

}  // namespace
}  // namespace brood::test
