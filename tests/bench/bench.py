"""Measures Brood beside its peers, on the same work in the same run, and reports the ratios."""

import argparse
import os
import platform
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import backlog
import calls
import crowd
import logs

import services
import steps
from figures import Figure

SUITES: dict[str, Callable[[Path, Path], list[Figure]]] = {
    "steps": steps.measure,
    "services": services.measure,
    "logs": logs.measure,
    "crowd": crowd.measure,
    "queues": backlog.measure_queue,
    "history": backlog.measure_history,
    "calls": calls.measure,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("brood", type=Path)
    parser.add_argument("suites", nargs="*", default=list(SUITES), help=", ".join(SUITES))
    arguments = parser.parse_args()
    brood = arguments.brood.resolve()
    print(f"{len(os.sched_getaffinity(0))} cores, Linux {platform.release()}", flush=True)

    figures: list[Figure] = []
    for name in arguments.suites:
        # Beside the build, since /tmp may be in memory, where a sync costs nothing.
        with tempfile.TemporaryDirectory(dir=brood.parent.parent, prefix="bench-") as folder:
            figures += SUITES[name](brood, Path(folder))
    print()
    for figure in figures:
        print(figure)
    return 0 if all(figure.meets_target() for figure in figures) else 1


if __name__ == "__main__":
    sys.exit(main())
