"""500 services, each with its output logged, under Brood, runit and supervisord."""

import os
import select
import signal
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import processes
from figures import Figure

COUNT = 500
KILLS = 21
IDLE_SECONDS = 10
PATIENCE_SECONDS = 120

# Writes the configuration for so many services running that command, and returns how to start it.
Setup = Callable[[Path, int, str], list[str]]


@dataclass(frozen=True)
class Result:
    start_seconds: float
    replace_seconds: float
    kilobytes: int
    wake_ups: int


def brood_setup(brood: Path) -> Setup:
    def setup(folder: Path, count: int, command: str) -> list[str]:
        entries = "".join(f"  s{number}: {command}\n" for number in range(count))
        (folder / "brood.yaml").write_text("services:\n" + entries)
        return [str(brood), "up", "--quiet"]

    return setup


def runit_setup(folder: Path, count: int, command: str) -> list[str]:
    for number in range(count):
        service = folder / "services" / f"s{number}"
        (service / "log").mkdir(parents=True)
        for script, line in ((service / "run", command), (service / "log/run", "svlogd -tt .")):
            script.write_text(f"#!/bin/sh\nexec {line} 2>&1\n")
            script.chmod(0o755)
    return ["runsvdir", "services"]


def supervisord_setup(folder: Path, count: int, command: str) -> list[str]:
    text = f"[supervisord]\nnodaemon=true\nminfds=8192\nchildlogdir={folder}\n"
    for number in range(count):
        text += f"[program:s{number}]\ncommand={command}\nautorestart=true\nredirect_stderr=true\n"
    (folder / "supervisord.conf").write_text(text)
    return ["supervisord", "-c", "supervisord.conf"]


class Announcements:
    """The pid and start time of each service, as it starts."""

    def __init__(self, path: Path) -> None:
        os.mkfifo(path)
        self.pipe = os.open(path, os.O_RDWR)

    def take(self, count: int) -> list[tuple[int, float]]:
        text = b""
        while text.count(b"\n") < count:
            if not select.select([self.pipe], [], [], PATIENCE_SECONDS)[0]:
                raise TimeoutError("the services did not all start")
            text += os.read(self.pipe, 1 << 16)
        return [(int(line.split()[0]), float(line.split()[1])) for line in text.splitlines()]


def try_out(setup: Setup, service: Path, scratch: Path, count: int) -> Result:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    announcements = Announcements(folder / "pipe")
    command = setup(folder, count, f"{service} {folder / 'pipe'}")
    os.sync()
    try:
        began = time.monotonic()
        subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, start_new_session=True)
        started = announcements.take(count)
        time.sleep(3)  # Both peers treat a service that is less than a second old differently.

        own = list(set(processes.descendants(os.getpid())) - {pid for pid, _ in started})
        switches = processes.context_switches(own)
        time.sleep(IDLE_SECONDS)
        wake_ups = processes.context_switches(own) - switches
        kilobytes = processes.kilobytes(own)

        delays = []
        for pid, _ in started[:KILLS]:
            killed = time.monotonic()
            os.kill(pid, signal.SIGKILL)
            delays.append(announcements.take(1)[0][1] - killed)
            time.sleep(0.1)
        last = max((when for _, when in started), default=began)
        return Result(last - began, statistics.median(delays or [0]), kilobytes, wake_ups)
    finally:
        processes.end_all()
        os.close(announcements.pipe)


def measure(brood: Path, scratch: Path) -> list[Figure]:
    processes.adopt_orphans()
    service = brood.parent.parent / "tests/announce"
    setups = {"brood": brood_setup(brood), "runit": runit_setup, "supervisord": supervisord_setup}
    results = {}
    for name, setup in setups.items():
        result = results[name] = try_out(setup, service, scratch, COUNT)
        print(
            f"{COUNT} services, {name:<11}: started in {result.start_seconds:5.2f} s,"
            f" replaced in {result.replace_seconds * 1000:6.1f} ms,"
            f" {result.kilobytes / 1000:5.1f} MB, {result.wake_ups} wake-ups in {IDLE_SECONDS} s",
            flush=True,
        )
    ours, runit = results["brood"], results["runit"]
    empty = try_out(setups["brood"], service, scratch, 0)
    start = ours.start_seconds / runit.start_seconds
    replace = ours.replace_seconds / runit.replace_seconds
    each = (ours.kilobytes - empty.kilobytes) / COUNT
    return [
        Figure("500 services: time to start, as a share of runit's", start, at_most=0.5),
        Figure("500 services: time to replace one, as a share of runit's", replace, at_most=2),
        Figure("500 services: wake-ups while idle", ours.wake_ups, at_most=0),
        Figure("500 services: kB for each, over the empty supervisor", each, at_most=100),
    ]
