"""What /proc says about the processes below one that the benchmark started."""

import ctypes
import os
import signal
from contextlib import suppress
from pathlib import Path

PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> None:
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:  # The process has gone.
        return ""


def threads_of(pid: int) -> list[Path]:
    with suppress(OSError):
        return list(Path(f"/proc/{pid}/task").iterdir())
    return []


def descendants(pid: int) -> list[int]:
    found = [pid]
    for parent in found:
        for thread in threads_of(parent):
            found += map(int, read(thread / "children").split())
    return found[1:]


def field(path: Path, name: str) -> int:
    lines = (line for line in read(path).splitlines() if line.startswith(name + ":"))
    return sum(int(line.split()[1]) for line in lines)


def kilobytes(pids: list[int]) -> int:
    """Proportional set size, plus page tables."""
    folders = (Path(f"/proc/{pid}") for pid in pids)
    return sum(field(at / "smaps_rollup", "Pss") + field(at / "status", "VmPTE") for at in folders)


def context_switches(pids: list[int]) -> int:
    return sum(
        field(thread / "status", kind + "voluntary_ctxt_switches")
        for pid in pids
        for thread in threads_of(pid)
        for kind in ("", "non")
    )


def end_all() -> None:
    """Kills everything below this process, parents first so that none restarts another."""
    while alive := descendants(os.getpid()):
        for pid in alive:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0] > 0:
                pass
