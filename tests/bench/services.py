"""500 services, each with its output logged, under Brood, runit, s6 and supervisord."""

import os
import signal
import statistics
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import processes
from announcements import Announcements
from figures import Figure
from supervisors import Setup, all_setups, running

COUNT = 500
ROUNDS = 3
KILLS = 41
IDLE_SECONDS = 10


@dataclass(frozen=True)
class Result:
    count: int
    start_seconds: float
    replace_seconds: float
    kilobytes: int
    wake_ups: int

    def __str__(self) -> str:
        return (
            f"{self.count} started in {self.start_seconds:5.2f} s,"
            f" replaced in {self.replace_seconds * 1000:6.1f} ms,"
            f" {self.kilobytes / 1000:5.1f} MB, {self.wake_ups} wake-ups in {IDLE_SECONDS} s"
        )


def try_out(setup: Setup, brood: Path, scratch: Path, count: int) -> Result:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    announcements = Announcements(brood, folder)
    command = setup(folder, count, announcements.command)
    os.sync()
    began = time.monotonic()
    with running(command, folder):
        started = announcements.take(count)
        time.sleep(3)  # The peers treat a service that is less than a second old differently.

        own = list(set(processes.descendants(os.getpid())) - {pid for pid, _ in started})
        switches = processes.context_switches(own)
        time.sleep(IDLE_SECONDS)
        wake_ups = processes.context_switches(own) - switches
        kilobytes = processes.kilobytes(own)

        delays: list[float] = []
        for pid, _ in started[:KILLS]:
            killed = time.monotonic()
            os.kill(pid, signal.SIGKILL)
            delays.append(announcements.take(1)[0][1] - killed)
            time.sleep(0.1)
            if sum(delays) > 5:  # One that takes a second each time has made its point.
                break
    last = max(when for _, when in started)
    return Result(count, last - began, statistics.median(delays), kilobytes, wake_ups)


def measure(brood: Path, scratch: Path) -> list[Figure]:
    # The machine's speed drifts, so the two whose times are compared take turns.
    setups = all_setups(brood)
    results: dict[str, list[Result]] = {name: [] for name in setups}
    for name in ["runit", "brood"] * ROUNDS + ["s6", "supervisord"]:
        results[name].append(try_out(setups[name], brood, scratch, COUNT))
        print(f"{name:>11}: {results[name][-1]}", flush=True)
    ours = results["brood"]
    pairs = list(zip(ours, results["runit"]))
    start = statistics.median(one.start_seconds / other.start_seconds for one, other in pairs)
    replace = statistics.median(one.replace_seconds / other.replace_seconds for one, other in pairs)
    memory = statistics.median(one.kilobytes for one in ours) / results["supervisord"][0].kilobytes
    wake_ups = max(one.wake_ups for one in ours)
    return [
        Figure("500 services: time to start, as a share of runit's", start, at_most=0.25),
        Figure("500 services: time to replace one, as a share of runit's", replace, at_most=1),
        Figure("500 services: memory, as a share of supervisord's", memory, at_most=1),
        Figure("500 services: wake-ups while idle", wake_ups, at_most=0),
    ]
