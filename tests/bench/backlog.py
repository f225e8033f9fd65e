"""Commands with 100,000 jobs queued, and with a million past runs, beside the same with 100."""

import json
import socket
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import processes
from figures import Figure

FEW = 100
ROUNDS = 101
AT_ONCE = 500

HELD_QUEUE = "queues: {default: {max_running: 0}}\njobs: {j: /bin/true}"
LONG_MEMORY = "jobs: {j: {wait: 0s, history: {keep: 2000000}}}"


def brood_in(brood: Path, folder: Path, *arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([brood, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def filled(brood: Path, scratch: Path, yaml: str, count: int) -> Path:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    (folder / "brood.yaml").write_text(yaml)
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
    stored = (folder / ".brood/state.db").stat().st_size / 1e6
    print(f"{count:>7} in {seconds:6.2f} s: {megabytes:.0f} MB of memory, {stored:.0f} MB on disk")
    return folder


def compare(brood: Path, folders: list[Path], what: str, commands: list[str]) -> list[Figure]:
    figures = []
    for command in commands:
        # The two take turns, so that a change in the machine's speed meets both.
        times = [[brood_in(brood, at, *command.split()) for at in folders] for _ in range(ROUNDS)]
        few, many = (statistics.median(column) for column in zip(*times))
        print(f"{command:>16}: {few * 1000:.1f} ms, and with {what} {many * 1000:.1f}")
        figures.append(Figure(f"{what}: `{command}`, over that with 100", many / few, at_most=1.25))
    brood_in(brood, folders[1], "down")
    print(f"a new supervisor took that on in {brood_in(brood, folders[1], 'up', '-d'):.2f} s")
    for folder in folders:
        brood_in(brood, folder, "down")
    return figures


def measure_queue(brood: Path, scratch: Path) -> list[Figure]:
    folders = [filled(brood, scratch, HELD_QUEUE, count) for count in (FEW, 100_000)]
    return compare(brood, folders, "100,000 queued", ["submit j", "ps"])


def measure_history(brood: Path, scratch: Path) -> list[Figure]:
    folders = [filled(brood, scratch, LONG_MEMORY, count) for count in (FEW, 1_000_000)]
    commands = ["submit j --wait", "show j", "history", "ps"]
    return compare(brood, folders, "a million runs", commands)
