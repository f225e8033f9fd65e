"""Tasks on a host that has a real sshd."""

import json
import os
import shutil
import sqlite3
import subprocess
import time
import unittest
from pathlib import Path

from network import ALICE, HOME, Abroad, Host, kill, local, set_up_machine, sh
from sandbox import BROOD, wait_until

AWAIT_GO = "until [ -e go ]; do sleep 0.05; done"
KEYS = HOME / ".ssh"
far = None


def boot():
    far.boot("/usr/sbin/sshd", "-D", "-e", "-f", "/run/sshd_config")
    wait_until(lambda: subprocess.run(["ssh", "-F", "/run/ssh_config", "alice@far", "true"],
                                      capture_output=True).returncode == 0,
               Path("/run/far.log").read_text)


def setUpModule():
    global far
    set_up_machine()
    far = Host("far", 1)
    Path("/run/sshd").mkdir()
    KEYS.mkdir()
    for key in ("/run/host_key", KEYS / "id_ed25519"):
        sh("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
    shutil.copy(KEYS / "id_ed25519.pub", KEYS / "authorized_keys")
    (KEYS / "known_hosts").write_text("far " + Path("/run/host_key.pub").read_text())
    (KEYS / "config").write_text("Host builder\n  HostName far\nKexAlgorithms curve25519-sha256\n")
    (HOME / ".bashrc").write_text("echo Welcome to far\nexport FROM_LOGIN=yes\n")
    sh("chown", "-R", "alice:", HOME)
    Path("/run/sshd_config").write_text(
        f"HostKey /run/host_key\nSetEnv PATH={Path(BROOD).parent}:/usr/bin\nMaxStartups 4\n")
    Path("/run/ssh_config").write_text(
        f"IdentityFile {KEYS}/id_ed25519\nUserKnownHostsFile {KEYS}/known_hosts\n"
        "KexAlgorithms curve25519-sha256\n")
    boot()


class OverSsh(Abroad):
    hosts_yaml = """
hosts:
  far: {ssh: {to: alice@far, config: /run/ssh_config}}
  flaky: {ssh: {to: alice@far, config: /run/ssh_config, lease: 45s}}
  brief: {ssh: {to: alice@far, config: /run/ssh_config, lease: 9s}}
  gone: {ssh: {to: 10.77.9.9}}
  stranger: {ssh: {to: alice@10.77.1.2, config: /run/ssh_config}}
  bare: {ssh: {to: alice@far, config: /run/ssh_config, brood: ~/no such/brood}}
  own: {ssh: builder}
"""

    def tearDown(self):
        far.mend()
        self.run_brood("down")
        wait_until(lambda: not far.processes("brood-keeper") and not far.processes("sleep"),
                   far.processes)
        self.assertEqual(list(HOME.glob(".local/state/brood-far/*/*")), [])


class Ssh(OverSsh):
    def test_a_remote_task_is_an_ordinary_node(self):
        self.write("""
plugins: {accounting: }
jobs:
  j:
    steps:
      - {name: here, run: hostname}
      - name: there
        host: far
        if: test $(hostname) = far
        retries: 1
        run: 'echo $(hostname) $(id -un) $BROOD_HOST $BROOD_ATTEMPT; echo oops >&2; exit 3'
""")
        run = self.run_brood("run")
        self.assertEqual(run.returncode, 3, run.stderr)
        self.assertRegex(run.stdout, r"(?s)here.* near\n.*there.* far alice far 1\n")
        self.assertIn("on far", run.stderr)
        node = self.assert_ended("j/there", "failed", "exit", "exited with status 3")
        self.assertEqual((node["host"], node["attempts"], node["usage"]["lines"]), ("far", 2, 4))
        self.assertGreater(node["usage"]["max_rss_bytes"], 0)
        self.assertIsNone(self.show("j/here")["host"])
        lines = map(json.loads, self.brood("logs", "j/there", "--json").splitlines())
        self.assertEqual({line["text"]: line["stream"] for line in lines},
                         {"far alice far 1": "stdout", "far alice far 2": "stdout",
                          "oops": "stderr"})
        self.assertIn("there on far", self.brood("summary", "j"))
        ledger = json.loads(self.brood("accounting", "report", "--by", "host", "--json"))
        self.assertEqual([(row["host"], row["attempts"]) for row in ledger], [("", 1), ("far", 2)])

    def test_arguments_and_environment_arrive_byte_for_byte(self):
        nasty = "a b'c\"d $HOME `id` \\n\n*;é\t "
        (self.folder / "vars").write_text("SAME=as here\n")
        self.environment |= {"SAME": "as here", "SECRET": "s3", "UNNAMED": "stays"}
        (self.folder / "show").write_text(
            '#!/bin/sh\nprintf "%s\\0" "$@" "$V" "$P" "$SAME" "$PASSED" "$UNNAMED" "$FROM_LOGIN" '
            '"$HOME" "$(cat)" "$(cat "$F")" > seen\n')
        (self.folder / "show").chmod(0o755)
        self.write("jobs: " + json.dumps({"j": {
            "host": "far", "run": ["./show", nasty, "", "-n"], "params": {"P": None},
            "env_file": "vars", "env": {"V": nasty, "PASSED": "${SECRET}"},
            "stdin": {"text": "input"}, "files": {"F": {"text": "file"}}}}))
        self.brood("run", "-p", os.fsdecode(b"P=\xff\xfe\x01"))
        self.assertEqual((self.folder / "seen").read_bytes().split(b"\0"), [
            nasty.encode(), b"", b"-n", nasty.encode(), b"\xff\xfe\x01", b"as here", b"s3", b"",
            b"yes", bytes(HOME), b"input", b"file", b""])

    def test_a_host_that_cannot_be_used_fails_the_start_and_the_job_goes_on(self):
        reasons = {"gone": "Network is unreachable", "stranger": "Host key verification failed",
                   "bare": f"{HOME}/no such/brood: No such file"}
        self.write("jobs:\n  j:\n    steps:\n" + "".join(
            f"      - {{name: {host}, host: {host}, run: touch ran, allow_failure: true, "
            "retries: 2}\n" for host in reasons) + """
      - {name: missing, host: far, run: [nothing], allow_failure: true}
      - touch after
""")
        self.brood("run")
        for host, reason in reasons.items():
            node = self.assert_ended(f"j/{host}", "failed", "start_failed", reason)
            self.assertIn(f"the host {host}", node["reason"])
            self.assertEqual(node["attempts"], 1)
        missing = self.assert_ended("j/missing", "failed", "start_failed", "on the host far")
        self.assertEqual(missing["exit_code"], 127)
        self.assertEqual([(self.folder / name).exists() for name in ("ran", "after")],
                         [False, True])

    def test_a_missing_client_is_named(self):
        self.write("jobs: {j: {host: far, run: [/bin/touch, ran]}}")
        self.environment["PATH"] = "/nonexistent"
        self.assertEqual(self.run_brood("run").returncode, 127)
        self.assert_ended("j", "failed", "start_failed", "cannot run 'ssh'")
        self.assertFalse((self.folder / "ran").exists())

    def test_the_client_runs_as_the_jobs_user_with_that_users_keys(self):
        self.write("jobs: {j: {host: own, user: alice, run: hostname}, root: {host: own, run: id}}")
        self.assertIn("far", self.brood("run", "j"))
        self.assertEqual(self.run_brood("run", "root").returncode, 126)

    def test_stopping_the_parent_stops_the_whole_tree_over_there(self):
        self.up("""
jobs:
  j:
    stop: {grace: 300ms}
    steps:
      - host: far
        run: (trap '' TERM; setsid env -i sleep 600 &); sleep 600
""")
        self.brood("submit", "j")
        wait_until(lambda: len(far.processes("sleep")) == 2, far.processes)
        self.brood("stop", "j")
        self.assertEqual(far.processes("sleep"), {})
        self.assert_ended("j/step-1", "stopped", "parent_terminated", "killed after its grace")

    def test_time_outs_and_limits_hold_over_there(self):
        self.write("""
defaults: {host: far, stop: {grace: 1s}}
jobs:
  slow: {run: sleep 600, timeout: 200ms}
  busy: {run: 'while :; do :; done', limits: {cpu: 200ms}}
  loud: {run: yes, limits: {lines: 1000}}
""")
        for job, cause in (("slow", "timeout"), ("busy", "limit"), ("loud", "limit")):
            self.assertEqual(self.run_brood("run", job, "--quiet").returncode, 124)
            self.assert_ended(job, "failed", cause)

    def test_a_service_is_probed_paused_and_signalled(self):
        self.up("""
services:
  s:
    host: far
    run: trap 'touch hupped' HUP; echo $$ > pid; while :; do sleep 0.05; done
    ready: {run: test $(hostname) = far -a -e pid}
""")
        self.wait_for_state("s", "running")
        self.assertIsNone(self.show("s")["pid"])
        self.brood("pause", "s")
        wait_until(far.has_paused_shell, far.processes)
        self.brood("resume", "s")
        self.brood("signal", "s", "HUP")
        self.wait_for_file("hupped")

    def test_a_fan_out_gets_past_the_limit_on_logins(self):
        self.write("""
jobs:
  j: {host: far, for_each: {run: seq 12}, parallel: true, run: echo $BROOD_ITEM >> items}
""")
        self.brood("run")
        self.assertEqual(sorted(map(int, self.text("items").split())), list(range(1, 13)))

    def test_any_command_runs_against_the_brood_over_there(self):
        self.write("")
        nasty = "a 'b' $HOME \\ \"c\""
        ran = self.run_brood("--host", "far", "run", "--quiet", "--", "sh", "-c",
                             'echo "$(hostname) $0 [$1]"; exit 7', nasty, "")
        self.assertEqual((ran.returncode, ran.stdout.splitlines()[-1]), (7, f"far {nasty} []"))
        history = self.brood("--host=far", "history", "--user", "--json").split("\n", 1)[1]
        self.assertEqual(json.loads(history)[0]["exit_code"], 7)
        self.assertEqual((HOME / ".local/state/brood/state.db").stat().st_uid, ALICE)
        self.assertIn("did you mean 'far'", self.run_brood("--host", "fat", "ps").stderr)
        self.assertEqual(self.run_brood("--host", "far").returncode, 2)


class SshTroubles(OverSsh):
    def start_counting(self, host="far"):
        self.up(f"""
jobs:
  j:
    host: {host}
    run: echo >> starts; seq 1000; {AWAIT_GO}; seq 1001 300000; touch done; exit 5
""")
        self.brood("submit", "j")
        wait_until(lambda: self.output("j").endswith("\n1000\n"), lambda: self.show("j"))

    def assert_nothing_is_lost(self):
        self.assertEqual(self.assert_ended("j", "failed", "exit")["exit_code"], 5)
        self.assertTrue(self.output("j").split() == [str(n) for n in range(1, 300_001)])
        self.assertEqual(self.text("starts"), "\n")

    def test_a_cut_link_loses_neither_output_nor_status(self):
        self.start_counting("flaky")
        far.cut()
        self.touch("go")
        self.wait_for_file("done")
        self.wait_for_reason("j", "is out of contact with flaky")
        self.assertEqual(self.show("j")["state"], "running")
        far.mend()
        self.assert_nothing_is_lost()

    def test_a_connection_that_drops_in_the_midst_of_output_is_made_again(self):
        self.start_counting()
        clients = local("ssh")
        self.touch("go")
        kill(clients)
        self.assert_nothing_is_lost()

    def test_a_new_supervisor_adopts_it(self):
        self.start_counting()
        self.kill_supervisor()
        self.touch("go")
        self.wait_for_file("done")
        self.brood("up", "-d")
        self.assert_nothing_is_lost()

    def test_a_killed_keeper_is_replaced(self):
        self.start_counting()
        # It has logged those lines, and will have said so by its next turn.
        self.brood("pause", "j")
        wait_until(far.has_paused_shell, far.processes)
        kill(local("brood-keeper"))
        self.brood("resume", "j")
        self.touch("go")
        self.assert_nothing_is_lost()

    def test_past_the_lease_the_task_is_stopped_and_only_then_retried(self):
        self.up("""
jobs:
  j:
    host: brief
    retries: 1
    stop: {grace: 1s}
    run: trap 'date +%s.%N > stopped; exit' TERM; touch began; sleep 600 & wait
""")
        self.brood("submit", "j")
        self.wait_for_file("began")
        self.wait_for_state("j", "running")
        far.cut()
        wait_until(lambda: self.show("j")["attempts"] == 2, lambda: self.show("j"))
        self.assertEqual(far.processes("sleep"), {})
        retry = [event for event in map(json.loads, self.brood("journal", "--json").splitlines())
                 if event["event"] == "retrying"][0]
        self.assertIn("contact with brief stayed lost past its lease of 9s", retry["reason"])
        self.assertLess(float(self.text("stopped")), time.time())
        self.assertLess(float(self.text("stopped")), float(sh("date", "+%s.%N", "-d",
                                                              retry["time"])))

    def test_after_a_reboot_here_it_is_stopped_before_it_runs_again(self):
        self.up("""
jobs:
  j:
    host: far
    run: |
      trap 'echo stopped >> story; exit' TERM
      echo began $BROOD_RESTARTED >> story
      [ $BROOD_RESTARTED = 1 ] || { sleep 600 & touch began; wait; }
""")
        self.brood("submit", "j")
        self.wait_for_file("began")
        self.kill_supervisor()
        kill(local("brood-nursery") | local("brood-keeper") | local("ssh"))
        with sqlite3.connect(self.folder / ".brood/state.db") as store:
            store.execute("UPDATE meta SET value = 'another' WHERE key = 'boot_id'")
        store.close()
        self.brood("up", "-d")
        self.wait_for_state("j", "succeeded")
        self.assertEqual(self.text("story"), "began 0\nstopped\nbegan 1\n")

    def test_a_far_keeper_that_is_killed_leaves_nothing_and_no_made_up_status(self):
        self.up("jobs: {j: {host: far, run: sleep 600}}")
        self.brood("submit", "j")
        self.wait_for_state("j", "running")
        kill(far.processes("brood-keeper"))
        self.assertIsNone(self.assert_ended("j", "failed", "lost", "no keeper")["exit_code"])
        self.assertEqual(far.processes("sleep"), {})

    def test_a_list_that_a_killed_keeper_had_begun_is_not_taken_for_whole(self):
        self.up(f"""
jobs:
  j: {{host: far, for_each: {{run: "echo a; touch began; {AWAIT_GO}; echo b"}}, run: touch ran}}
""")
        self.brood("submit", "j")
        self.wait_for_file("began")
        kill(local("brood-keeper"))
        self.touch("go")
        self.assert_ended("j", "failed", "lost", "a part of the list")
        self.assertFalse((self.folder / "ran").exists())

    def test_a_machine_that_does_not_know_the_task_is_no_proof_of_its_end(self):
        self.up("jobs: {j: {host: far, run: sleep 600}}")
        self.brood("submit", "j")
        self.wait_for_state("j", "running")
        mark, = HOME.glob(".local/state/brood-far/*/on-far")
        mark.rename(mark.with_name("on-its-twin"))
        kill(local("ssh"))
        self.wait_for_reason("j", "does not know the task")
        mark.with_name("on-its-twin").rename(mark)
        self.brood("stop", "j")
        self.assertEqual(self.assert_ended("j", "stopped", "operator")["signal"], 15)

    def test_a_reboot_over_there_is_retried(self):
        self.up("jobs: {j: {host: far, retries: 1, run: '[ $BROOD_ATTEMPT = 2 ] || sleep 600'}}")
        self.brood("submit", "j")
        self.wait_for_state("j", "running")
        far.pull_the_plug()
        boot()
        self.assertEqual(self.assert_ended("j", "succeeded")["attempts"], 2)

    def test_a_killed_run_takes_its_remote_task_with_it(self):
        self.write("jobs: {j: {host: far, run: sleep 600}}")
        with subprocess.Popen([BROOD, "run", "--quiet"], cwd=self.folder,
                              env=self.environment) as run:
            wait_until(lambda: far.processes("sleep"), far.processes)
            self.kill_supervisor()
            run.kill()
        wait_until(lambda: not far.processes("sleep"), far.processes)


unittest.main()
