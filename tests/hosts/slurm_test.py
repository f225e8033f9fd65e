"""Tasks on a real Slurm cluster."""

import os
import re
import signal
import time
import unittest
from contextlib import contextmanager


from cluster import CONFIG, Cluster, answer
from network import HOME, Abroad, kill, local, set_up_machine, sh
from sandbox import wait_until

AWAIT_GO = "until [ -e go ]; do sleep 0.1; done"


class OnSlurm(Abroad):
    with_accounting = False
    hosts_yaml = f"""
x-common: &common {{config: {CONFIG}, spool: spool, poll: 500ms}}
hosts:
  cluster: {{slurm: {{<<: *common, partition: short}}}}
  whole: {{slurm: {{<<: *common, cpus: 2}}}}
  held: {{slurm: {{<<: *common, options: --hold}}}}
  wrong: {{slurm: {{<<: *common, partition: long}}}}
  bare: {{slurm: {{<<: *common, keeper: /nonexistent}}}}
  plain: {{slurm: {{config: {CONFIG}, poll: 500ms}}}}
"""

    @classmethod
    def setUpClass(cls):
        set_up_machine()
        cls.cluster = Cluster(cls.with_accounting)

    def setUp(self):
        super().setUp()
        del self.environment["SLURM_CONF"]

    def tearDown(self):
        self.run_brood("down")
        self.assertEqual(answer("squeue", "-h"), "")
        self.assertEqual([path for path in self.folder.glob("spool/*") if path.is_dir()], [])
        self.cluster.wait_until_idle()

    def start(self, name, keys):
        self.up(f"jobs: {{{name}: {{{keys}}}}}")
        self.brood("submit", name)

    def start_sleeper(self, name, keys="host: cluster"):
        """It answers TERM with status 0, which must not pass for success."""
        self.start(name, f"{keys}, run: \"trap 'exit 0' TERM; touch began; sleep 600 & wait\"")
        self.wait_for_file("began")
        return self.cluster.jobs(name, "JobID")[0][0]

    @contextmanager
    def unwatched(self):
        """The jobs end, and the controller forgets them, before anyone asks."""
        couriers = local("slurm-courier")
        kill(couriers, signal.SIGSTOP)
        yield
        wait_until(lambda: not answer("squeue", "-h"), lambda: answer("squeue"))
        self.cluster.forget_all_jobs()
        kill(couriers, signal.SIGCONT)

    def wrap(self, command, script):
        wrapper = self.folder / "bin" / command
        wrapper.parent.mkdir(exist_ok=True)
        wrapper.write_text(f"#!/bin/sh\ncd {self.folder}\n{script}\n")
        wrapper.chmod(0o755)
        self.environment["PATH"] = f"{wrapper.parent}:{self.environment['PATH']}"


class Slurm(OnSlurm):
    def test_a_fan_out_spreads_over_both_nodes_and_is_polled_in_one_call(self):
        self.wrap("squeue", 'date +%s.%N >> polls; exec /usr/bin/squeue "$@"')
        self.start("fan", "host: cluster, parallel: true, for_each: [a, b, c, d, e, f], run: "
                   f"'echo $BROOD_ITEM on $(hostname); {AWAIT_GO}; echo bye >&2'")

        def items(state):
            return [item for item in self.show("fan")["offspring"] if item["state"] == state]

        wait_until(lambda: len(items("running")) == 4 and len(items("waiting")) == 2
                   and any("Resources" in item["reason"] for item in items("waiting")),
                   lambda: self.brood("ps"))
        wait_until(lambda: len(self.output("fan").splitlines()) == 4, lambda: self.output("fan"))
        self.assertEqual(sorted(self.output("fan").split()[2::3]), ["n1", "n1", "n2", "n2"])
        self.touch("go")
        for item in self.assert_ended("fan", "succeeded")["offspring"]:
            self.assertEqual((item["host"], item["usage"]["lines"]), ("cluster", 2))
            self.assertGreater(item["usage"]["max_rss_bytes"], 0)
        self.assertEqual(self.cluster.jobs("fan", "State"), [["COMPLETED"]] * 6)
        # Each of the six, by itself, would ask twice a second.
        polls = [float(word) for word in self.text("polls").split()]
        self.assertLessEqual(len(polls), 6 + 2 + (polls[-1] - polls[0]) * 2 * 1.5)

    def test_a_failure_has_its_status_and_is_retried(self):
        self.write("""
jobs:
  fails: {host: cluster, retries: 1, run: [sh, -c, 'echo "$0$V"; exit 3', "a'b $c"], env: {V: é}}
  dies: {host: plain, user: alice, run: 'id -un; kill -USR1 $$'}
""")
        self.assertEqual(self.run_brood("run", "fails").returncode, 3)
        self.assertEqual(self.assert_ended("fails", "failed", "exit")["attempts"], 2)
        self.assertEqual(self.output("fails"), "a'b $cé\n" * 2)
        self.assertEqual(self.cluster.jobs("fails", "State"), [["FAILED"]] * 2)
        self.assertEqual(self.run_brood("run", "dies").returncode, 128 + signal.SIGUSR1)
        self.assert_ended("dies", "failed", "signal")
        self.assertEqual(self.output("dies"), "alice\n")
        self.assertTrue((HOME / ".local/state/brood-slurm").is_dir())

    def test_stopping_a_parent_cancels_its_jobs(self):
        self.start("cancel", "parallel: true, steps: [{name: a, host: cluster, run: sleep 600}, "
                   "{name: b, host: held, run: touch ran}]")
        self.wait_for_state("cancel/a", "running")
        self.wait_for_reason("cancel/b", "JobHeld")
        self.brood("stop", "cancel")
        self.assertEqual(self.cluster.jobs("cancel", "State"), [["CANCELLED"]] * 2)
        self.assertEqual([node.processes("sleep") for node in self.cluster.nodes], [{}, {}])
        for step in "ab":
            self.assert_ended(f"cancel/{step}", "stopped", "parent_terminated")

    def test_limits_priority_and_charge_become_slurms_own(self):
        self.start("mapped", "host: held, run: 'true', priority: 30, charge: physics, "
                   "timeout: 1h, limits: {memory: 64M, elapsed: 5m}")
        self.wait_for_state("mapped", "waiting")
        self.assertEqual(self.cluster.jobs("mapped", "Partition", "Nice", "Account", "MinMemory",
                                           "TimeLimit", "Requeue"),
                         [["short", "2000", "physics", "64M", "6:00", "0"]])

    def test_a_wait_in_slurm_uses_up_none_of_a_tasks_time(self):
        self.up("""
jobs:
  pending: {host: held, run: sleep 600, limits: {elapsed: 1s}}
  clock: {wait: 2s}
""")
        self.brood("submit", "pending")
        self.wait_for_reason("pending", "JobHeld")
        self.brood("submit", "clock", "--wait")
        self.assertEqual(self.show("pending")["state"], "waiting")
        sh("scontrol", "release", self.cluster.jobs("pending", "JobID")[0][0])
        self.assert_ended("pending", "failed", "limit")

    def test_what_cannot_be_submitted_or_begun_fails_the_start(self):
        self.write("jobs: {wrong: {host: wrong, run: touch ran}, "
                   "bare: {host: bare, run: touch ran}}")
        for job, reason in (("wrong", "Invalid partition"), ("bare", "/nonexistent")):
            self.assertEqual(self.run_brood("run", job).returncode, 126)
            self.assertIn(f"the host {job}",
                          self.assert_ended(job, "failed", "start_failed", reason)["reason"])
        self.environment["PATH"] = "/nonexistent"
        self.run_brood("run", "bare")
        self.assert_ended("bare", "failed", "start_failed", "cannot run sbatch")
        self.assertFalse((self.folder / "ran").exists())
        self.assertIn("is a Slurm cluster", self.run_brood("--host", "cluster", "ps").stderr)

    def test_a_supervisor_that_is_killed_in_mid_run_loses_nothing(self):
        self.start("adopted", f"host: cluster, run: 'echo one; {AWAIT_GO}; echo two; exit 4'")
        self.wait_for_state("adopted", "running")
        self.kill_supervisor()
        self.touch("go")
        wait_until(lambda: not local("slurm-courier"), lambda: answer("squeue"))
        self.brood("up", "-d")
        self.assertEqual(self.assert_ended("adopted", "failed", "exit")["exit_code"], 4)
        self.assertEqual(self.output("adopted"), "one\ntwo\n")
        self.assertEqual(len(self.cluster.jobs("adopted", "JobID")), 1)

    def test_a_crash_at_any_moment_never_submits_twice(self):
        moments = range(12)
        self.up("jobs: {crash: {host: cluster, params: {N: }, run: echo $N >> ran}}")
        for moment in moments:
            self.brood("submit", "crash", "-p", f"N={moment}")
            time.sleep(moment ** 2 / 2000)  # From before its keeper to after its sbatch.
            self.kill_supervisor()
            self.brood("up", "-d")
        wait_until(lambda: self.brood("ps", "--json") == "[]", lambda: self.brood("ps"))
        self.assertEqual(sorted(map(int, self.text("ran").split())), list(moments))
        self.assertEqual(self.cluster.jobs("crash", "State"), [["COMPLETED"]] * len(moments))

    def test_a_job_is_found_though_everything_died_before_sbatch_could_answer(self):
        self.wrap("sbatch", '/usr/bin/sbatch "$@"; touch submitted; sleep 600')
        self.start("found", "host: cluster, run: echo once")
        self.wait_for_file("submitted")
        self.kill_supervisor()
        kill(local("brood-keeper") | local("slurm-courier"))
        self.brood("up", "-d")
        self.assert_ended("found", "succeeded")
        self.assertEqual(self.output("found"), "once\n")
        self.assertEqual(len(self.cluster.jobs("found", "JobID")), 1)


class SlurmEndings(OnSlurm):
    def test_the_keeper_on_the_node_times_out_pauses_and_signals(self):
        self.start("steered", "host: cluster, run: \"trap 'exit 9' USR1; touch began; "
                   "while :; do sleep 0.1; done\"")
        self.wait_for_file("began")
        self.brood("pause", "steered")
        wait_until(lambda: any(node.has_paused_shell() for node in self.cluster.nodes),
                   lambda: self.show("steered"))
        self.brood("resume", "steered")
        self.brood("signal", "steered", "USR1")
        self.assertEqual(self.assert_ended("steered", "failed", "exit")["exit_code"], 9)
        self.brood("down")
        self.start("slow", "host: cluster, run: sleep 600, timeout: 200ms")
        self.assert_ended("slow", "failed", "timeout", "timed out after 200ms")

    def test_a_kill_does_not_wait_and_a_killed_keeper_makes_up_no_status(self):
        self.up("""
defaults: {host: cluster, stop: {grace: 1h}}
jobs:
  deaf: trap '' TERM; touch one; sleep 600
  shot: sleep 600
  orphan: touch other; while [ -e /proc/$PPID ]; do sleep 0.1; done
""")
        self.brood("submit", "orphan")
        self.wait_for_file("other")
        kill([pid for node in self.cluster.nodes for pid in node.processes("brood-keeper")])
        self.assertIsNone(self.assert_ended("orphan", "failed", "lost")["signal"])
        self.brood("submit", "shot")
        self.wait_for_state("shot", "running")
        self.brood("signal", "shot", "KILL")
        self.assertEqual(self.assert_ended("shot", "failed", "signal")["signal"], 9)
        self.brood("submit", "deaf")
        self.wait_for_file("one")
        self.brood("down", "--kill")
        self.assertEqual([node.processes("sleep") for node in self.cluster.nodes], [{}, {}])

    def test_too_much_memory_is_a_limit(self):
        self.start("greedy", "host: cluster, limits: {memory: 30M}, run: "
                   "[python3, -c, 'import time; kept = b\"x\" * 200_000_000; time.sleep(600)']")
        self.assert_ended("greedy", "failed", "limit")

    def test_slurms_time_limit_is_a_time_out(self):
        job = self.start_sleeper("late")
        sh("scontrol", "update", f"job={job}", "EndTime=now+1")
        self.assert_ended("late", "failed", "timeout", f"job {job} reached its time limit")

    def test_scancel_is_an_operators_stop(self):
        sh("scancel", self.start_sleeper("scancelled", "host: cluster, retries: 1"))
        node = self.assert_ended("scancelled", "stopped", "operator", "was cancelled")
        self.assertEqual(node["attempts"], 1)

    def test_a_failed_node_is_lost_and_retried_on_the_other(self):
        self.start("moved", "host: cluster, retries: 1, "
                   "run: 'hostname >> nodes; [ $BROOD_ATTEMPT = 2 ] || sleep 600'")
        first = wait_until(lambda: self.text("nodes").strip(), lambda: self.show("moved"))
        sh("scontrol", "update", f"node={first}", "state=down", "reason=test")
        self.assert_ended("moved", "succeeded")
        self.assertIn("because its node failed", self.brood("journal"))
        self.assertEqual(sorted(self.text("nodes").split()), ["n1", "n2"])
        sh("scontrol", "update", f"node={first}", "state=resume")

    def test_pre_emption_is_lost(self):
        self.start_sleeper("pushed", "host: whole")
        sh("sbatch", "-p", "urgent", "-N2", "--exclusive", "-o", os.devnull, "--wrap=true")
        self.assert_ended("pushed", "failed", "lost", "was pre-empted")
        wait_until(lambda: not answer("squeue", "-h"), lambda: answer("squeue"))

    def test_a_job_outlasts_its_controller_and_its_courier(self):
        self.start("patient", f"host: cluster, run: 'echo one; {AWAIT_GO}; echo two'")
        self.wait_for_state("patient", "running")
        self.cluster.stop_controller()
        self.wait_for_reason("patient", "cannot ask Slurm")
        kill(local("slurm-courier"))
        self.cluster.start_controller()
        self.touch("go")
        self.assert_ended("patient", "succeeded")
        self.assertEqual(self.output("patient"), "one\ntwo\n")

    def test_without_a_database_a_forgotten_job_is_judged_by_its_keeper(self):
        self.up(f"""
defaults: {{host: cluster}}
jobs:
  ends: touch one; {AWAIT_GO}; exit 6
  cancelled: trap 'exit 0' TERM; touch other; sleep 600 & wait
""")
        for job, file in (("ends", "one"), ("cancelled", "other")):
            self.brood("submit", job)
            self.wait_for_file(file)
        with self.unwatched():
            self.touch("go")
            sh("scancel", self.cluster.jobs("cancelled", "JobID")[0][0])
        self.assertEqual(self.assert_ended("ends", "failed", "exit")["exit_code"], 6)
        self.assert_ended("cancelled", "failed", "lost", "was told to end")


class SlurmWithAccounting(OnSlurm):
    with_accounting = True

    def test_the_database_says_why_a_forgotten_job_ended(self):
        job = self.start_sleeper("recalled")
        with self.unwatched():
            sh("scancel", job)
            wait_until(lambda: re.match("recalled.*CANCELLED", answer(
                "sacct", "-XnPj", job, "-o", "JobName,State")), lambda: answer("sacct"))
        self.assert_ended("recalled", "stopped", "operator", "was cancelled")


unittest.main()
