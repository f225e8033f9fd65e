"""One service that prints 100-byte lines as fast as its supervisor takes them."""

import os
import statistics
import tempfile
from pathlib import Path

from announcements import Announcements
from figures import Figure
from supervisors import Setup, all_setups, running

MEGABYTES = 200
ROUNDS = 3


def rate_of(setup: Setup, brood: Path, scratch: Path) -> float:
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder = Path(name)
        announcements = Announcements(brood, folder)
        command = setup(folder, 1, f"{announcements.command} {MEGABYTES}")
        os.sync()
        with running(command, folder):
            (_, began), (_, ended) = announcements.take(2)
        logged = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    # The last of it may still have been in the pipe.
    if logged < (MEGABYTES - 2) * 1e6:
        raise RuntimeError(f"only {logged} bytes were logged")
    return MEGABYTES / (ended - began)


def measure(brood: Path, scratch: Path) -> list[Figure]:
    setups = all_setups(brood)
    rounds = [[rate_of(setup, brood, scratch) for setup in setups.values()] for _ in range(ROUNDS)]
    rates = {name: float(statistics.median(rates)) for name, rates in zip(setups, zip(*rounds))}
    print("logging: " + ", ".join(f"{name} {rate:.0f} MB/s" for name, rate in rates.items()))
    ratio = rates["brood"] / rates["supervisord"]
    return [Figure("logging: rate, as a share of supervisord's", ratio, at_least=1)]
