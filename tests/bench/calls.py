"""What a command costs inside a task, beside starting /bin/true; and an event's round trip."""

import json
import socket
import statistics
import subprocess
import threading
import time
from pathlib import Path

from figures import Figure

CALLS = 200
ROUNDS = 7
TRIPS = 2000
COMMANDS = ["/bin/true", "brood get priority", "brood set n=1", "brood event post q x"]

# The commands take turns, so that a change in the machine's speed meets them all.
TIMER = f"""
for round in $(seq {ROUNDS}); do
  for command in {" ".join(f"'{command}'" for command in COMMANDS)}; do
    began=$(date +%s%N)
    for call in $(seq {CALLS}); do $command; done > /dev/null
    echo $(( $(date +%s%N) - began ))
  done
done
"""


def time_commands(brood: Path, folder: Path) -> list[float]:
    environment = {"PATH": f"{brood.parent}:/usr/bin:/bin"}
    command = [str(brood), "run", "--state-dir", "state", "--", "sh", "-ec", TIMER]
    printed = subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    seconds = [int(line) / 1e9 / CALLS for line in printed.stdout.split()]
    return [statistics.median(seconds[index::len(COMMANDS)]) for index in range(len(COMMANDS))]


def play(path: Path, moves: list[tuple[str, str]], times: list[float]) -> None:
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile() as answers:
        connection.connect(str(path))
        answers.readline()
        for _ in range(TRIPS):
            began = time.perf_counter()
            for action, name in moves:
                request = {"request": "event", "action": action, "name": name}
                connection.sendall(json.dumps(request).encode() + b"\n")
                if json.loads(answers.readline()).get("result") != "done":
                    raise RuntimeError(f"{action} failed")
            times.append(time.perf_counter() - began)


def time_round_trip(brood: Path, folder: Path) -> float:
    (folder / "brood.yaml").write_text("jobs: {j: /bin/true}")
    subprocess.run([brood, "up", "-d"], cwd=folder, check=True, capture_output=True)
    path = folder / ".brood/control.sock"
    times: list[float] = []
    echo = threading.Thread(target=play, args=(path, [("take", "/ping"), ("post", "/pong")], []))
    echo.start()
    play(path, [("post", "/ping"), ("take", "/pong")], times)
    echo.join()
    subprocess.run([brood, "down"], cwd=folder, check=True, capture_output=True)
    return statistics.median(times)


def measure(brood: Path, scratch: Path) -> list[Figure]:
    true, *others = time_commands(brood, scratch)
    print(f"{COMMANDS[0]:>22}: {true * 1000:.2f} ms")
    figures = []
    for command, seconds in zip(COMMANDS[1:], others):
        print(f"{command:>22}: {seconds * 1000:.2f} ms")
        figures.append(Figure(f"`{command}` in a task, over /bin/true", seconds / true, at_most=3))
    trip = time_round_trip(brood, scratch)
    print(f"a post there and a post back: {trip * 1000:.2f} ms, {trip / true:.2f} of /bin/true")
    return figures
