// Events, posts, locks, deadlocks, handlers and the operator.
#include <csignal>

#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

class Synchronising : public Supervised {
 protected:
  void submit(const std::string& keys) {
    job(keys);
    up();
    must_do({"submit", "j"});
  }
  Finished of_job(Words arguments) {
    arguments.insert(arguments.begin() + 1, {"--of", "j"});
    return brood(arguments);
  }
  Child start_waiting(const Words& arguments, const char* kind, std::size_t waiting) {
    Child child = start_brood(arguments);
    wait_until("it waits", [&] {
      const Json names = query({"event", "list"})[kind];
      return !names.empty() && names[0]["waiting"].size() == waiting;
    });
    return child;
  }
};

TEST_F(Synchronising, AnEventStaysUntilItIsResetAndAPulseWakesOnlyThoseWhoWait) {
  submit("wait: {event: end}");
  EXPECT_THAT(of_job({"event", "test", "a"}), ExitsWith(1));
  EXPECT_THAT(of_job({"event", "wait", "a", "--timeout", "10ms"}), ExitsWith(124));
  of_job({"event", "cause", "c", "b", "--value", "v"});
  EXPECT_EQ(of_job({"event", "wait", "a", "b", "c"}).out, "b\n");
  EXPECT_EQ(of_job({"event", "wait", "b", "--reset", "--print-value"}).out, "v\n");
  of_job({"event", "reset", "c"});
  EXPECT_THAT(of_job({"event", "test", "b", "c"}), ExitsWith(1));

  Child waiter = start_waiting({"event", "wait", "a", "--of", "j"}, "events", 1);
  EXPECT_THAT(must_do({"event", "list"}), AllOf(HasSubstr("j (wait)"), HasSubstr("process ")));
  of_job({"event", "pulse", "a"});
  EXPECT_EQ(waiter.wait().out, "a\n");
  EXPECT_THAT(of_job({"event", "test", "a"}), ExitsWith(1));
  EXPECT_EQ(reason_of("j"), "waits for the event 'end'");
  of_job({"event", "cause", "end"});
  must_do({"wait", "j"});
}

TEST_F(Synchronising, M11_PostsAreTakenInOrderWhoeverComesFirst) {
  up("jobs: {j: 'true'}");
  must_do({"event", "post", "/q", "first"});
  must_do({"event", "post", "/q", "--", "-second \xFF"});
  EXPECT_EQ(must_do({"event", "take", "/q"}), "first");
  EXPECT_EQ(must_do({"event", "take", "/q"}), "-second \xFF");

  Child one = start_waiting({"event", "take", "/q"}, "events", 1);
  Child two = start_waiting({"event", "take", "/q"}, "events", 2);
  must_do({"event", "post", "/q", "[1,2]"});
  must_do({"event", "post", "/q", "2", "--ack"});
  EXPECT_EQ(one.wait().out, "[1,2]\n");
  EXPECT_EQ(two.wait().out, "2\n");

  EXPECT_THAT(brood({"event", "take", "/q", "--lifetime", "10ms"}), ExitsWith(124));
  EXPECT_THAT(brood({"event", "post", "/q", "x", "--ack", "--lifetime", "10ms"}), ExitsWith(124));
  Child taker = start_waiting({"event", "take", "/q"}, "events", 1);
  must_do({"event", "remove", "/q"});
  const Finished removed = taker.wait();
  EXPECT_THAT(removed, ExitsWith(3));
  EXPECT_THAT(removed.err, HasSubstr("was removed"));
}

TEST_F(Synchronising, ATaskHearsOfItsOffspringAndFromTheOperator) {
  submit(R"(steps:
  - brood spawn --async --name kid -- true >/dev/null; brood event wait offspring --print-value
  - {name: listen, run: brood event take operator})");
  wait_for_status("j/listen", "waiting");
  wait_for_reason("j/listen", "operator");
  must_do({"notify", "j", "hello"});
  must_do({"wait", "j"});
  EXPECT_EQ(output_of("j"), "kid succeeded\nhello\n");
}

TEST_F(Synchronising, TheWaitLimitBoundsEachWaitAndNotTheirSum) {
  job("limits: {wait: 500ms}\nsteps: [{wait: 300ms}, {wait: 300ms}, {name: long, run: brood event "
      "wait never}]");
  EXPECT_THAT(brood({"run"}), ExitsWith(124));
  EXPECT_EQ(status("j"), "failed/limit");
  EXPECT_THAT(reason_of("j"), HasSubstr("j/long waited"));
}

TEST_F(Synchronising, ALockGoesToTheHighestPriorityAndThenToTheOldest) {
  up(R"(jobs:
  holder: {locks: /l, wait: {event: end}}
  low: {priority: 10, locks: /l, run: echo $BROOD_JOB >> order}
  old: {run: brood lock /l -- sh -c 'echo $BROOD_JOB >> order'}
  new: {locks: /l, run: echo $BROOD_JOB >> order}
  high: {priority: 90, run: brood lock /l -- sh -c 'echo $BROOD_JOB >> order'})");
  must_do({"submit", "holder"});
  for (const char* name : {"low", "old", "new", "high"}) {
    must_do({"submit", name});
    wait_for_reason(name, "waits for the lock");
  }
  EXPECT_THAT(brood({"lock", "/l", "--try", "--", "true"}), ExitsWith(1));
  EXPECT_THAT(brood({"lock", "/l", "--timeout", "10ms", "--", "true"}), ExitsWith(124));
  must_do({"event", "cause", "end", "--of", "holder"});
  must_do({"wait", "low", "old", "new", "high"});
  EXPECT_EQ(read("order"), "high\nold\nnew\nlow\n");
  EXPECT_THAT(brood({"lock", "/l", "--", "sh", "-c", "exit 9"}), ExitsWith(9));
}

TEST_F(Synchronising, PostsAndLocksPassByTasksThatArePaused) {
  submit(R"(parallel: true
steps:
  - {name: holder, locks: l, wait: {event: release}}
  - {name: taker, run: brood event take q}
  - {name: locker, run: brood lock l -- echo locked}
  - {name: doomed, run: brood event take /kept, allow_failure: true})");
  for (const char* name : {"j/taker", "j/locker", "j/doomed"}) {
    wait_for_reason(name, "\"waits for ");
    must_do({"pause", name});
  }
  of_job({"event", "post", "q", "first"});
  of_job({"event", "post", "q", "second"});
  of_job({"event", "post", "/kept", "safe"});
  of_job({"event", "cause", "release"});
  EXPECT_EQ(of_job({"event", "take", "q", "--timeout", "0"}).out, "first\n");
  EXPECT_THAT(of_job({"lock", "l", "--try", "--", "true"}), ExitsWith(0));

  must_do({"stop", "j/doomed"});
  must_do({"resume", "j"});
  must_do({"wait", "j"});
  EXPECT_EQ(output_of("j/taker") + output_of("j/locker"), "second\nlocked\n");
  EXPECT_EQ(must_do({"event", "take", "/kept", "--timeout", "0"}), "safe");
}

TEST_F(Synchronising, CallsForAStepThatNeverBeganEndWithAnInterruptionOfItsJob) {
  up("jobs: {j: {steps: [{wait: 100}, {name: later, run: 'true'}]}}");
  Child run = start_brood({"run"});
  wait_for_status("j/later", "waiting");
  Child waiter = start_waiting({"event", "wait", "e", "--of", "j/later"}, "events", 1);
  Child asker = start_brood({"ask", "why", "--of", "j/later"});
  wait_until("it asks", [&] { return !show("j/later")["question"].is_null(); });
  run.signal(SIGTERM);
  run.wait();
  EXPECT_THAT(waiter.wait(), ExitsWith(3));
  EXPECT_THAT(asker.wait(), ExitsWith(3));
  EXPECT_THAT(brood({"answer", must_do({"submit", "j"}), "early"}), ExitsWith(0));
}

TEST_F(Synchronising, M10_TheNextHolderIsToldThatTheOwnerDied) {
  up("jobs: {keyed: {locks: /l, run: sleep 100}, next: {locks: /l, run: echo "
     "$BROOD_LOCK_OWNER_DIED}}");
  const Words tell{"lock", "/l", "--", "sh", "-c", "echo $BROOD_LOCK_OWNER_DIED"};
  for (const bool kills_command : {false, true}) {
    Child holder = start_brood({"lock", "/l", "--", "sleep", "100"});
    wait_for_processes("sleep", 1);
    Child waiter = start_waiting(tell, "locks", 1);
    if (kills_command) os::signal_process(processes("sleep").at(0), SIGKILL);
    if (!kills_command) holder.signal(SIGKILL);
    EXPECT_EQ(waiter.wait().out, "1\n");
    EXPECT_THAT(holder.wait(), ExitsWith(137));
    wait_for_processes("sleep", 0);
    EXPECT_EQ(must_do(tell), "0");
  }
  must_do({"submit", "keyed"});
  wait_for_status("keyed", "running");
  must_do({"submit", "next"});
  must_do({"signal", "keyed", "KILL"});
  must_do({"wait", "next"});
  EXPECT_EQ(output_of("next"), "1\n");
}

TEST_F(Synchronising, AHolderThatDiesWhileNoSupervisorRunsStillGivesUpItsLock) {
  up("jobs: {j: 'true'}");
  Child holder = start_brood({"lock", "/l", "--", "sleep", "100"});
  wait_for_processes("sleep", 1);
  kill_supervisor();
  up();
  EXPECT_THAT(brood({"lock", "/l", "--try", "--", "true"}), ExitsWith(1));
  kill_supervisor();
  holder.signal(SIGKILL);
  holder.wait();
  up();
  EXPECT_EQ(must_do({"lock", "/l", "--", "sh", "-c", "echo $BROOD_LOCK_OWNER_DIED"}), "1");
}

TEST_F(Synchronising, M9_ACycleFailsOneMemberAndIsNamed) {
  for (const char* holding :
       {"locks: l, run: brood event cause held; brood wait t2",
        "run: \"brood lock l -- sh -c 'brood event cause held; x=$(brood wait t2)'\""}) {
    job(std::string("parallel: true\nsteps:\n  - {name: t1, allow_failure: true, ") + holding +
        "}\n  - {name: t2, allow_failure: true, run: brood event wait held; brood lock l -- true}");
    EXPECT_THAT(brood({"run"}), ExitsWith(0));
    const std::string victim = status("j/t1") == "failed/deadlock" ? "j/t1" : "j/t2";
    EXPECT_EQ(status(victim), "failed/deadlock");
    EXPECT_NE(status(victim == "j/t1" ? "j/t2" : "j/t1"), "failed/deadlock");
    EXPECT_THAT(reason_of(victim),
                AllOf(HasSubstr("j/t1 waits for j/t2 to end"),
                      HasSubstr("j/t2 waits for the lock 'l', which j/t1 holds")));
  }
}

TEST_F(Synchronising, DeadlocksOfCoroutinesOfNestedLocksAndOfLaterStepsAreFound) {
  for (const char* keys :
       {"run: brood spawn -- brood lock l -- brood continue; brood lock l -- true",
        "run: brood lock l -- brood lock l -- true", "locks: l\nsteps: [{locks: l, run: 'true'}]",
        "steps: [brood wait step-3, 'true', 'true']"}) {
    job(keys);
    const Finished run = brood({"run"});
    EXPECT_THAT(run, ExitsWith(1));
    EXPECT_THAT(run.err, HasSubstr("failed (deadlock)")) << keys;
  }
}

// Each would be a cycle if a task were one process. The deadlock of the last step shows that the
// search has been made while they all stood.
TEST_F(Synchronising, ThereIsNoAlarmWhileAnyProcessOfATaskCanStillGoOn) {
  write("background", "brood lock a -- sh -c 'touch held; " + await_go +
                          "' & until [ -e held ]; do :; done; brood lock a -- true; wait");
  write("leaver", "brood wait job & " + await_go + "; kill $!");
  submit(R"(parallel: true
steps:
  - {name: background, run: sh background}
  - {name: leaver, run: sh leaver}
  - {name: timer, run: 'timeout 100 brood wait job; true', allow_failure: true}
  - {name: holder, run: 'timeout 100 brood lock c -- brood lock c -- true; true', allow_failure: true}
  - {name: timed, run: brood lock b -- brood lock b --timeout 100 -- true, allow_failure: true}
  - {name: real, run: brood event wait now; brood wait self, allow_failure: true})");
  for (const char* name : {"j/background", "j/leaver", "j/timer", "j/holder", "j/timed"})
    wait_for_reason(name, "\"waits for ");
  of_job({"event", "cause", "now"});
  wait_for_status("j/real", "failed/deadlock");
  for (const char* name : {"j/background", "j/leaver", "j/timer", "j/holder", "j/timed"})
    EXPECT_EQ(status(name), "waiting") << name;
  must_do({"stop", "j/timer", "j/holder", "j/timed"});
  write("go", "");
  must_do({"wait", "j/background", "j/leaver"});
}

TEST_F(Synchronising, M12_AHigherHandlerInterruptsALowerAndThePausedTaskGoesOnLast) {
  write("low",
        "echo \"low $BROOD_VALUE begins\" >> story; brood event take release >/dev/null; echo "
        "\"low $BROOD_VALUE ends\" >> story");
  submit(R"(run: brood event pulse low --value 1; echo task >> story
on_event:
  - {event: low, pause: true, run: sh low}
  - {event: high, priority: 5, run: 'brood event wait finish; echo "$BROOD_EVENT $BROOD_VALUE" >> story'})");
  wait_for_reason("j/on-low", "waits for a post");
  EXPECT_EQ(status("j"), "paused");
  of_job({"event", "post", "high", "x"});
  of_job({"event", "post", "low", "2"});
  EXPECT_EQ(reason_of("j/on-low"), "paused for a handler");
  of_job({"event", "post", "release"});
  of_job({"event", "post", "release"});
  of_job({"event", "cause", "finish"});
  must_do({"wait", "j"});
  EXPECT_THAT(lines_of(read("story")), ElementsAre("low 1 begins", "high x", "low 1 ends",
                                                   "low 2 begins", "low 2 ends", "task"));
}

TEST_F(Synchronising, EventsQueueWhileAHandlerIsDisabledUpToABound) {
  job(R"(run: |
  brood handler disable
  for n in 1 2 3; do brood event post stack $n; done
  brood event pulse $(yes flood | head -98)
  echo disabled >> story
  brood handler enable stack
on_event:
  - {event: stack, order: lifo, run: echo $BROOD_VALUE >> story}
  - {event: flood, run: echo flood >> story})");
  const Finished run = brood({"run"});
  EXPECT_THAT(run, ExitsWith(0));
  EXPECT_EQ(read("story"), "disabled\n3\n2\n1\n");
  EXPECT_THAT(run.err, HasSubstr("drops the event 'flood', since 100 events wait"));
}

TEST_F(Synchronising, AServiceHandlesWhatTheOperatorTellsItAndABlockItsFailedStep) {
  up(R"(services:
  s: {run: sleep 100, on_event: {event: operator, run: echo $BROOD_VALUE >> told}}
jobs:
  j: {steps: [{name: bad, run: 'false'}], on_event: {event: offspring, run: echo $BROOD_VALUE}})");
  must_do({"start", "s"});
  must_do({"notify", "s", "reload"});
  wait_for_text("told", "reload");
  EXPECT_THAT(brood({"submit", "j", "--wait"}), ExitsWith(1));
  EXPECT_EQ(output_of("j"), "bad failed\n");
}

TEST_F(Synchronising, M13_AnAnswerMayComeBeforeItsQuestion) {
  submit(R"(steps:
  - brood ask early --if-ready || echo "not ready $?"; brood ask late --timeout 0 2>/dev/null || echo "timed $?"
  - {name: gate, wait: {event: go}}
  - {name: asker, run: brood ask first --if-ready; brood display 'half way'; brood ask second})");
  wait_for_reason("j/gate", "waits for the event");
  must_do({"answer", "j/asker", "ahead", "of", "time"});
  of_job({"event", "cause", "go"});
  wait_for_reason("j/asker", "waits for an answer to: second");
  EXPECT_THAT(must_do({"ps", "--waiting"}), AllOf(HasSubstr("j/asker"), HasSubstr("second")));
  EXPECT_EQ(query({"ps", "--waiting"}).at(0)["question"]["text"], "second");
  must_do({"answer", "j", "in turn"});
  must_do({"wait", "j"});
  EXPECT_EQ(output_of("j"), "not ready 1\ntimed 124\nahead of time\nin turn\n");
  EXPECT_THAT(must_do({"journal"}), HasSubstr("half way"));
  EXPECT_TRUE(query({"ps", "--waiting"}).empty());
}

TEST_F(Synchronising, AJobWithConfirmStartsOnlyOnAYes) {
  submit("confirm: Really?\nrun: touch ran");
  EXPECT_EQ(show("j")["question"]["kind"], "confirm");
  EXPECT_THAT(brood({"answer", "j", "perhaps"}).err, HasSubstr("expected yes or no"));
  must_do({"answer", "j", "no"});
  EXPECT_EQ(status("j"), "stopped/operator");
  EXPECT_FALSE(has("ran"));
  must_do({"submit", "j"});
  cut_power();
  up();
  wait_for_reason("j", "to confirm: Really?");
  must_do({"answer", "j", "yes"});
  must_do({"wait", "j"});
  EXPECT_TRUE(has("ran"));
}

TEST_F(Synchronising, AnAnswerThatIsLeftOverDoesNotConfirmAResume) {
  submit("confirm: Really?\nwait: {event: never}");
  must_do({"answer", "j", "yes"});
  must_do({"answer", "j", "yes"});
  must_do({"stop", "j"});
  must_do({"resume", "j"});
  EXPECT_THAT(reason_of("j"), HasSubstr("to confirm: Really?"));
}

}  // namespace
}  // namespace brood::test
