"""`submit` and `ps` with 100,000 jobs queued, beside the same with a hundred."""

import json
import socket
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import processes
from figures import Figure

SHORT = 100
LONG = 100_000
ROUNDS = 101
AT_ONCE = 500


def brood_in(brood: Path, folder: Path, *arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([brood, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def filled_queue(brood: Path, scratch: Path, count: int) -> Path:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    (folder / "brood.yaml").write_text("queues: {default: {max_running: 0}}\njobs: {j: /bin/true}")
    brood_in(brood, folder, "up", "-d")
    start = time.perf_counter()
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile() as answers:
        connection.connect(str(folder / ".brood/control.sock"))
        pid = json.loads(answers.readline())["pid"]
        for done in range(0, count, AT_ONCE):
            batch = min(AT_ONCE, count - done)
            connection.sendall(b'{"request": "submit", "name": "j"}\n' * batch)
            if not all("job" in json.loads(answers.readline()) for _ in range(batch)):
                raise RuntimeError("a job was refused")
    seconds, megabytes = time.perf_counter() - start, processes.kilobytes([pid]) / 1000
    print(f"{count:>7} queued in {seconds:5.2f} s, in a supervisor of {megabytes:.0f} MB")
    return folder


def measure(brood: Path, scratch: Path) -> list[Figure]:
    folders = [filled_queue(brood, scratch, count) for count in (SHORT, LONG)]
    figures = []
    for command in (["submit", "j"], ["ps"]):
        # The two take turns, so that a change in the machine's speed meets both.
        times = [[brood_in(brood, folder, *command) for folder in folders] for _ in range(ROUNDS)]
        short, long = (statistics.median(column) for column in zip(*times))
        print(f"{command[0]:>7}: {short * 1000:.1f} ms, and with the long queue {long * 1000:.1f}")
        name = f"100,000 queued: time of {command[0]}, over that with 100"
        figures.append(Figure(name, long / short, at_most=1.25))
    brood_in(brood, folders[1], "down")
    seconds = brood_in(brood, folders[1], "up", "-d")
    print(f"a new supervisor took the long queue on in {seconds:.1f} s")
    for folder in folders:
        brood_in(brood, folder, "down")
    return figures
