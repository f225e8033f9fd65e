"""Brood and its peers, each set up to run services and log their output in rotated files."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import processes

LOG_BYTES = 50 << 20
LOGS_KEPT = 5

# Writes the configuration for so many services running that command, and returns how to start it.
Setup = Callable[[Path, int, str], list[str]]


def brood_setup(brood: Path) -> Setup:
    def setup(folder: Path, count: int, command: str) -> list[str]:
        entries = "".join(f"  s{number}: {command}\n" for number in range(count))
        (folder / "brood.yaml").write_text("services:\n" + entries)
        return [str(brood), "up", "--quiet"]

    return setup


def write_service_folders(folder: Path, count: int, command: str, logger: str) -> list[Path]:
    services = [folder / "services" / f"s{number}" for number in range(count)]
    for service in services:
        (service / "log").mkdir(parents=True)
        for script, line in ((service / "run", command), (service / "log/run", logger)):
            script.write_text(f"#!/bin/sh\nexec {line} 2>&1\n")
            script.chmod(0o755)
    return services


def runit_setup(folder: Path, count: int, command: str) -> list[str]:
    for service in write_service_folders(folder, count, command, "svlogd -tt -b 65536 ."):
        (service / "log/config").write_text(f"s{LOG_BYTES}\nn{LOGS_KEPT}\n")
    return ["runsvdir", "services"]


def s6_setup(folder: Path, count: int, command: str) -> list[str]:
    write_service_folders(folder, count, command, f"s6-log -b T s{LOG_BYTES} n{LOGS_KEPT} ./main")
    return ["s6-svscan", "-c", str(2 * count + 2), "services"]


def supervisord_setup(folder: Path, count: int, command: str) -> list[str]:
    """Its defaults rotate at the same size. It has no time stamps."""
    text = f"[supervisord]\nnodaemon=true\nminfds=8192\nchildlogdir={folder}\n"
    for number in range(count):
        text += f"[program:s{number}]\ncommand={command}\nautorestart=true\nredirect_stderr=true\n"
    (folder / "supervisord.conf").write_text(text)
    return ["supervisord", "-c", "supervisord.conf"]


def all_setups(brood: Path) -> dict[str, Setup]:
    return {
        "brood": brood_setup(brood),
        "runit": runit_setup,
        "s6": s6_setup,
        "supervisord": supervisord_setup,
    }


@contextmanager
def running(command: list[str], folder: Path) -> Iterator[None]:
    processes.adopt_orphans()
    try:
        subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, start_new_session=True)
        yield
    finally:
        processes.end_all()
