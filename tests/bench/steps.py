"""Tiny steps, two at a time and durably recorded, beside `xargs -P2` and task-spooler."""

import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from figures import Figure


def seconds_for(command: list[str], folder: Path, feed: str = "") -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, input=feed, text=True, check=True, capture_output=True)
    return time.perf_counter() - start


def brood_rate(brood: Path, scratch: Path, count: int) -> float:
    """Times the whole command: reading the file, a new store, progress lines and the table."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    steps = "      - /bin/true\n" * count
    (folder / "brood.yaml").write_text(f"jobs:\n  tiny:\n    parallel: 2\n    steps:\n{steps}")
    seconds = seconds_for([str(brood), "run"], folder)
    job = json.loads(subprocess.check_output([brood, "show", "tiny", "--json"], cwd=folder))
    recorded = sum(step["state"] == "succeeded" for step in job["offspring"])
    if recorded != count:
        raise RuntimeError(f"{recorded} of {count} steps are on record as succeeded")
    return count / seconds


def xargs_rate(scratch: Path, count: int) -> float:
    return count / seconds_for(["xargs", "-P2", "-n1", "/bin/true"], scratch, "x\n" * count)


def task_spooler_rate(scratch: Path, count: int) -> float:
    """It keeps each task's output in a file and its status in memory."""
    folder = tempfile.mkdtemp(dir=scratch)
    script = f"""
        export TS_SOCKET=socket TS_SLOTS=2 TMPDIR=. TS_MAXFINISHED={count}
        trap 'tsp -K' EXIT
        for task in $(seq {count}); do tsp /bin/true; done
        tsp -w
    """
    return count / seconds_for(["sh", "-ec", script], Path(folder))


def median_ratio(brood: Path, scratch: Path, count: int, rounds: int) -> float:
    """The two take turns, so that a change in the machine's speed meets both."""
    ratios = []
    for _ in range(rounds):
        ours, theirs = brood_rate(brood, scratch, count), xargs_rate(scratch, count)
        print(f"{count:>6} steps: brood {ours:5.0f}/s, xargs {theirs:5.0f}/s", flush=True)
        ratios.append(ours / theirs)
    return statistics.median(ratios)


def measure(brood: Path, scratch: Path) -> list[Figure]:
    small = median_ratio(brood, scratch, 2_000, rounds=5)
    print(f"  2000 steps: task-spooler {task_spooler_rate(scratch, 2_000):5.0f}/s", flush=True)
    large = median_ratio(brood, scratch, 20_000, rounds=1)
    return [
        Figure("2,000 steps: rate, as a share of xargs's", small, at_least=0.9),
        Figure("20,000 steps: rate, as a share of xargs's", large, at_least=0.9),
        Figure("20,000 steps: that share, over the one at 2,000", large / small, at_least=0.9),
    ]
