"""Hosts that are namespaces, each on a link of its own to this one, and a user on all of them."""

import os
import signal
import subprocess
from contextlib import suppress

from pathlib import Path

from sandbox import PATIENCE, Sandbox, wait_until

HERE = "10.77.0.1"
ALICE = 4242
HOME = Path("/run/home/alice")


def sh(*argv, **how):
    finished = subprocess.run([*map(str, argv)], capture_output=True, text=True, timeout=PATIENCE,
                              **how)
    assert finished.returncode == 0, f"{argv}: {finished.stderr}"
    return finished.stdout.strip()


def extend(path, text):
    """For this test alone."""
    copy = Path("/run", Path(path).name)
    copy.write_text(Path(path).read_text() + text)
    sh("mount", "--bind", copy, path)


def set_up_machine():
    sh("hostname", "near")
    sh("ip", "link", "set", "lo", "up")
    sh("ip", "address", "add", HERE, "dev", "lo")
    extend("/etc/passwd", f"alice:*:{ALICE}:{ALICE}::{HOME}:/bin/bash\n")
    extend("/etc/group", f"alice:x:{ALICE}:\n")
    extend("/etc/hosts", f"\n{HERE} near\n")
    Path("/run/nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
    sh("mount", "--bind", "/run/nsswitch.conf", "/etc/nsswitch.conf")
    HOME.mkdir(parents=True)
    os.chown(HOME, ALICE, ALICE)


def serve(name, *argv, **how):
    with open(f"/run/{name}.log", "a") as log:
        return subprocess.Popen([*map(str, argv)], stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                **how)


class Host:
    def __init__(self, name, number):
        self.name = name
        self.address = f"10.77.{number}.2"
        sh("ip", "netns", "add", name)
        sh("ip", "link", "add", name, "type", "veth", "peer", "name", "eth0", "netns", name)
        sh("ip", "address", "add", f"10.77.{number}.1/24", "dev", name)
        sh("ip", "link", "set", name, "up")
        for command in (f"address add {self.address}/24 dev eth0", "link set lo up",
                        "link set eth0 up", f"route add default via 10.77.{number}.1"):
            sh("ip", "-netns", name, *command.split())
        with open("/etc/hosts", "a") as hosts:
            hosts.write(f"{self.address} {name}\n")

    def boot(self, *argv):
        """The server is all that this host runs, under a shell that reaps."""
        self.server = serve(self.name, "nsenter", f"--net=/run/netns/{self.name}", "unshare",
                            "--uts", "--pid", "--fork", "--kill-child", "--mount-proc", "sh", "-c",
                            'hostname "$0" && "$@"; exit', self.name, *argv)

    def pull_the_plug(self):
        self.server.kill()
        self.server.wait()
        wait_until(lambda: not self.processes(), self.processes)

    def cut(self):
        """Packets vanish, and neither end is told."""
        for near in (True, False):
            self.set_neighbour(near, "replace", "lladdr", "02:00:00:00:00:01")

    def mend(self):
        for near in (True, False):
            self.set_neighbour(near, "replace", "lladdr", "02:00:00:00:00:01")
            self.set_neighbour(near, "del")

    def set_neighbour(self, near, verb, *more):
        if near:
            sh("ip", "neigh", verb, self.address, "dev", self.name, *more)
        else:
            sh("ip", "-netns", self.name, "neigh", verb, self.address[:-1] + "1", "dev", "eth0",
               *more)

    def has_paused_shell(self):
        for pid in self.processes("sh"):
            with suppress(OSError):
                if ") T " in Path(f"/proc/{pid}/stat").read_text():
                    return True
        return False

    def processes(self, name=None):
        return processes(f"/run/netns/{self.name}", name)


def processes(network, name=None):
    """Those of one host: their names, by pid."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if (process / "ns/net").samefile(network):
                found[int(process.name)] = (process / "comm").read_text().strip()
        except OSError:
            pass  # It has ended.
    return {pid: comm for pid, comm in found.items() if name in (None, comm)}


def local(name):
    return processes("/proc/self/ns/net", name)


def kill(pids, number=signal.SIGKILL):
    """All of them are this test's, since it sees no others."""
    assert pids
    for pid in pids:
        assert pid > 1
        with suppress(ProcessLookupError):  # One may follow another at once.
            os.kill(pid, number)


class Abroad(Sandbox):
    """The hosts share the sandbox's folder, so tasks and tests can talk through files."""

    hosts_yaml = ""

    def setUp(self):
        super().setUp()
        self.folder.chmod(0o777)

    def write(self, yaml):
        super().write(self.hosts_yaml + yaml)

    def text(self, name):
        path = self.folder / name
        return path.read_text() if path.exists() else ""

    def touch(self, name):
        (self.folder / name).touch()

    def wait_for_file(self, name):
        wait_until((self.folder / name).exists, lambda: f"{name}; {self.brood('ps')}")

    def wait_for_reason(self, target, part):
        wait_until(lambda: part in self.show(target).get("reason", ""), lambda: self.show(target))

    def output(self, target):
        return self.run_brood("logs", target, "--raw").stdout

    def assert_ended(self, target, state, cause=None, reason=""):
        wait_until(lambda: self.show(target).get("ended_at"), lambda: self.show(target))
        node = self.show(target)
        self.assertEqual((node["state"], node["cause"]), (state, cause), node["reason"])
        self.assertIn(reason, node["reason"])
        return node

    def kill_supervisor(self):
        kill(local("brood-superviso"))
        wait_until(lambda: not local("brood-superviso"), lambda: "the supervisor lives")
