"""5,000 services beside 500, and how fast `show` answers while they start."""

import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from announcements import Announcements
from figures import Figure
from services import COUNT, try_out
from supervisors import brood_setup, running

MANY = 10 * COUNT


def time_to_show(brood: Path, folder: Path) -> float:
    time.sleep(0.05)
    began = time.perf_counter()
    subprocess.run([brood, "show", "s0"], cwd=folder, check=True, capture_output=True)
    return (time.perf_counter() - began) * 1000


def times_to_show(brood: Path, scratch: Path) -> tuple[list[float], list[float]]:
    """In milliseconds: while the services start, and once they all run."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    announcements = Announcements(brood, folder)
    times = []
    with ThreadPoolExecutor() as pool:
        with running(brood_setup(brood)(folder, MANY, announcements.command), folder):
            first = announcements.take(1)
            rest = pool.submit(announcements.take, MANY - len(first))
            while not rest.done():
                times.append(time_to_show(brood, folder))
            rest.result()
            return times, [time_to_show(brood, folder) for _ in range(101)]


def measure(brood: Path, scratch: Path) -> list[Figure]:
    few, many = (try_out(brood_setup(brood), brood, scratch, count) for count in (COUNT, MANY))
    print(f"{few}\n{many}")
    times, afterwards = times_to_show(brood, scratch)
    median = statistics.median(times)
    print(f"show, {len(times)} times meanwhile: median {median:.1f} ms, worst {max(times):.1f}")
    print(f"show, afterwards: median {statistics.median(afterwards):.1f} ms")
    ratios = {
        "time to start each": many.start_seconds / few.start_seconds / 10,
        "time to replace one": many.replace_seconds / few.replace_seconds,
        "memory for each": many.kilobytes / few.kilobytes / 10,
    }
    return [
        *(Figure(f"5,000 services: {name}, over that at 500", ratio, at_most=1.25)
          for name, ratio in ratios.items()),
        Figure("5,000 services: ms for `show` while they start", median, at_most=20),
    ]
