"""The package under systemd. The tests share one machine, and run in the order of their names.

usage: vm_test.py PACKAGE LATER-PACKAGE [UNITTEST-ARGUMENTS]
"""

import json
import shlex
import sys
import tempfile
import unittest
from pathlib import Path

from machine import HERE, Machine

PACKAGE, LATER_PACKAGE = Path(sys.argv.pop(1)), Path(sys.argv.pop(1))
BUS = "org.brood.Brood1 /org/brood/Brood1 org.brood.Brood1.Manager"
APT = "DEBIAN_FRONTEND=noninteractive apt-get -qq -y"
INSTALL = f"""
cd /tmp; tar -xf /dev/vdb; chmod 1777 /srv
{APT} install ./brood.deb
cd /etc/systemd/system
printf '[Service]\\nExecStart=sleep 9999\\n' > lasting.service
printf '[Service]\\nType=oneshot\\nExecStart=sh -c "echo ran >> /srv/once"\\n' > once.service
printf '[Service]\\nExecStartPre=test -e /srv/mood\\nExecStart=sleep 9999\\n' > moody.service
systemctl daemon-reload
"""


def as_user(user, script):
    prefix = f"export XDG_RUNTIME_DIR=/run/user/$(id -u {user}) HOME=/home/{user}; cd; "
    return f"setpriv --reuid {user} --regid {user} --init-groups bash -ec " + shlex.quote(
        prefix + script)


class Installed(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(dir=PACKAGE.parent)))
        files = {"brood.deb": PACKAGE, "later.deb": LATER_PACKAGE, "test.yaml": HERE / "brood.yaml"}
        cls.machine = Machine(folder, files)
        cls.addClassCleanup(cls.machine.cut_power)
        cls.machine.run(INSTALL)
        cls.starter = cls.machine.run(as_user("alice", "brood run --system hello 2>/dev/null"))
        cls.machine.run("cp /tmp/test.yaml /etc/brood/brood.yaml; systemctl reload brood; sync")

    def sh(self, script):
        return self.machine.run(script)

    def show(self, target):
        return json.loads(self.sh(f"brood show --system {target} --json"))

    def await_state(self, target, state):
        self.machine.wait_until(f'[ "$(brood get --system state --of {target})" = {state} ]')

    def main_pid(self):
        return self.sh("systemctl show --value -p MainPID brood")

    def test_01_it_comes_up_with_clean_units(self):
        self.assertEqual(self.starter, "hello | Hello, alice")
        self.assertEqual(self.sh("systemctl is-enabled brood brood.socket"), "enabled\nenabled")
        self.assertEqual(self.sh("systemd-analyze verify /lib/systemd/system/brood.*"), "")
        self.assertEqual(self.sh("XDG_RUNTIME_DIR=/run systemd-analyze --user verify "
                                 "/usr/lib/systemd/user/brood.service"), "")
        doctor = self.sh("brood doctor --system")
        for finding in ("tasks are in brood-tasks.scope", "the interface is at org.brood.Brood1",
                        "`memory` is enforced by the kernel, and `tasks` is enforced"):
            self.assertIn(finding, doctor)
        self.assertIn("reading --system", self.sh("cd /; brood ps"))
        self.assertIn("give --system", self.machine.attempt("cd /; brood stop web")[1])

    def test_02_busctl_submits_a_job_and_the_journal_has_its_fields(self):
        number = self.sh(as_user("bob", f"busctl call {BUS} Submit 'sa{{ss}}' greet 1 who you"))[2:]
        self.sh(f"brood wait --system {number}")
        self.assertEqual(self.sh(f"brood logs --system {number} --raw"), "Hello, you, from bob")
        query = f"journalctl -u brood BROOD_ID={number} BROOD_EVENT=ended -o json"
        self.machine.wait_until(f"{query} | grep -q .")
        entry = json.loads(self.sh(query))
        self.assertEqual((entry["BROOD_JOB"], entry["BROOD_STATE"]), ("greet", "succeeded"))

    def rides_out(self, upset):
        number = self.sh("rm -f /srv/go; brood submit --system patient")
        self.await_state(number, "running")
        pids = self.show(number)["pid"], self.show("web")["pid"]
        upset()
        self.assertEqual((self.show(number)["pid"], self.show("web")["pid"]), pids)
        status, _ = self.machine.attempt(f"touch /srv/go; brood wait --system {number}")
        self.assertEqual(status, 7)
        self.assertEqual(self.show(number)["attempts"], 1)
        self.assertEqual(self.sh(f"brood logs --system {number} --raw"), "done")

    def signal_and_await_restart(self, signal):
        pid = self.main_pid()
        self.assertGreater(int(pid), 1)
        self.sh(f"kill -{signal} {pid}")
        self.machine.wait_until(f"! test -e /proc/{pid} && systemctl -q is-active brood")

    def test_03_tasks_ride_out_a_kill_and_a_freeze(self):
        self.sh("cd /etc/systemd/system; mkdir brood.service.d; "
                "printf '[Service]\\nWatchdogSec=8\\n' > brood.service.d/quick.conf; "
                "systemctl daemon-reload")
        self.rides_out(lambda: self.signal_and_await_restart("KILL"))
        self.sh("rm -r /etc/systemd/system/brood.service.d; systemctl daemon-reload")
        self.rides_out(lambda: self.signal_and_await_restart("STOP"))
        self.assertIn("Watchdog timeout", self.sh("journalctl -u brood"))

    def test_04_tasks_ride_out_an_upgrade_of_the_package(self):
        pid = self.main_pid()
        self.rides_out(lambda: self.sh(f"{APT} install /tmp/later.deb"))
        self.assertEqual(self.main_pid(), pid)
        self.assertNotIn("(deleted)", self.sh(f"readlink /proc/{pid}/exe"))

    def test_05_the_kernel_enforces_limits_and_shares(self):
        for job, reason in (("hog", "ran out of memory and was killed by the kernel"),
                            ("forker", "was refused a process or thread by the kernel")):
            self.assertEqual(self.machine.attempt(f"brood run --system -q {job}")[0], 124)
            self.assertEqual(self.show(job)["cause"], "limit")
            self.assertIn(reason, self.show(job)["reason"])
        self.assertEqual(self.sh("brood run --system weighty 2>/dev/null"), "weighty | 6")
        self.assertIn("| -500", self.sh("brood run --system guarded"))
        self.assertEqual(self.sh("brood run --system -- cat /proc/self/oom_score_adj"), "0")

    def test_06_units_are_started_and_followed(self):
        self.assertEqual(self.sh("brood run --system with-units 2>/dev/null"), "with-units | ran")
        self.assertEqual(self.sh("systemctl is-active lasting"), "active")
        self.machine.attempt("brood run --system with-moody")
        self.machine.attempt("brood start --system follower")
        self.assertEqual(self.show("with-moody")["reason"],
                         "needs systemd/moody.service, which did not start: systemd says failed")
        self.assertEqual(self.show("follower")["cause"], "dependency")
        self.sh("touch /srv/mood; systemctl start moody")
        self.await_state("follower", "running")

    def test_07_two_users_are_kept_apart(self):
        hers = self.sh(as_user("alice", "brood submit --system -- sh -c 'echo hush; sleep 9999'"))
        self.await_state(hers, "running")
        for command in (f"brood show --system {hers}", f"brood logs --system {hers}",
                        f"brood stop --system {hers}", f"busctl call {BUS} Stop s {hers}",
                        f"kill {self.show(hers)['pid']}", "cat /var/lib/brood/state.db",
                        f"cat {self.show(hers)['log']}"):
            self.assertNotEqual(self.machine.attempt(as_user("bob", command))[0], 0, command)
        self.assertEqual(self.sh(as_user("bob", f"busctl call {BUS} ListJobs")), "a(tssss) 0")
        self.assertEqual(self.sh(as_user("alice", f"brood logs --system {hers} --raw")), "hush")
        self.sh(as_user("alice", f"busctl call {BUS} Stop s {hers}"))
        self.assertEqual(self.show(hers)["state"], "stopped")

    def test_08_a_users_own_service_keeps_its_tasks_too(self):
        self.sh("systemctl start user@$(id -u alice)")
        pid = "brood get --user pid --of nap"
        before = self.sh(as_user("alice", f"""
            mkdir -p .config/brood; echo 'services: {{nap: sleep 9999}}' > .config/brood/brood.yaml
            systemctl --user start brood; brood start --user nap; {pid}"""))
        self.assertIn("-tasks.scope", self.sh(f"cat /proc/{before}/cgroup"))
        self.sh(as_user("alice", "systemctl --user kill -s KILL brood"))
        self.machine.wait_until(as_user("alice", "systemctl --user show -p NRestarts,ActiveState "
                                        "brood | xargs | grep -q '=1 .*=active'"))
        self.assertEqual(self.sh(as_user("alice", pid)), before)
        self.sh(as_user("alice", "systemctl --user stop brood") + f"; test ! -e /proc/{before}")

    def resumes_after(self, name, upset):
        submit = "brood submit --system staged -p name="
        numbers = self.sh(f"{submit}{name}; {submit}{name}-queued").split()
        self.machine.wait_until(f"grep -qs second /srv/{name}")
        self.sh(f"sync /srv/{name}")
        numbers.append(self.sh(f"{submit}{name}-last"))
        upset()
        self.machine.wait_until(f"grep -qs 'second 1' /srv/{name}")
        self.sh(f"cd /srv; touch {name}.go {name}-queued.go {name}-last.go")
        for number in numbers:
            self.sh(f"brood wait --system {number}")
        self.assertEqual(self.sh(f"cat /srv/{name}"), "first\nsecond 0\nsecond 1\nthird")
        self.assertEqual(self.sh(f"cat /srv/{name}-last"), "first\nsecond 0\nthird")
        return self.show(numbers[0])["attempt_history"][0]["cause"]

    def counts_of(self, attempt):
        lines = map(json.loads, self.sh("brood logs --system counter --json").splitlines())
        return [int(line["text"]) for line in lines if line["attempt"] == attempt]

    def await_counting(self, attempt):
        self.machine.wait_until("brood logs --system counter --json | "
                                f"grep -c '\"attempt\":{attempt}' | grep -qv '^[012]$'")
        return self.counts_of(attempt)

    def test_09_jobs_resume_after_a_power_cut_and_criu_restores_one(self):
        def cut():
            self.machine.cut_power()
            self.machine.boot()

        self.sh("brood submit --system counter")
        before = self.await_counting(1)[-1]
        self.assertEqual(self.sh("brood checkpoint --system counter"), "counter: checkpoint 1")
        # CRIU would refuse a changed library, so that must count as a change of the program.
        self.sh("grep -rq --include=checkpoint.json /libc.so /var/lib/brood/plugins")
        after = self.counts_of(1)[-1]
        self.assertEqual(self.resumes_after("cut", cut), "reboot")
        self.assertIn(self.await_counting(2)[0], range(before + 1, after + 2))

    def test_10_a_shutdown_stops_services_in_order_and_jobs_resume(self):
        self.await_state("web", "running")
        before = self.counts_of(2)[-1]
        self.assertEqual(self.resumes_after("clean", self.machine.reboot), "shutdown")
        self.assertEqual(self.sh("cat /srv/stopped; rm /srv/stopped"), "web\ndb")
        self.assertGreater(self.await_counting(3)[0], before, "it was saved at the shutdown")
        status, _ = self.machine.attempt("touch /srv/counted; brood wait --system counter")
        self.assertEqual(status, 7)

    def test_11_removing_the_package_stops_its_services_and_keeps_the_state(self):
        self.await_state("web", "running")
        self.sh(f"{APT} remove brood")
        self.assertEqual(self.sh("cat /srv/stopped"), "web\ndb")
        self.sh("test -s /var/lib/brood/state.db; test -s /etc/brood/brood.yaml")
        self.machine.wait_until("! systemctl -q is-active brood-tasks.scope")


unittest.main(verbosity=2)
