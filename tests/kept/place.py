"""Where a kept state folder is made and opened: always the same path, in a mount namespace."""

import contextlib
import ctypes
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

TOP = Path("/srv")
SITE = TOP / "site"
PATIENCE = 60
ENVIRONMENT = {"PATH": f"{TOP}/bin:/usr/bin:/bin", "LANG": "C.UTF-8", "TZ": "UTC"}
CLONE_NEWNS = 0x20000


def enter_namespace() -> bool:
    if ctypes.CDLL(None).unshare(CLONE_NEWNS) != 0:
        return False
    subprocess.run(["mount", "--make-rprivate", "/"], check=True)
    return True


@contextlib.contextmanager
def place(build: Path, furnish: Callable[[Path], object]) -> Iterator[None]:
    """Has the programs of `build` at TOP, and at SITE what `furnish` puts in a new folder."""
    with tempfile.TemporaryDirectory(prefix="brood-kept-") as scratch:
        for programs in ("bin", "libexec"):
            shutil.copytree(build / programs, Path(scratch, programs))
        Path(scratch, SITE.name).mkdir()
        furnish(Path(scratch, SITE.name))
        subprocess.run(["mount", "--bind", scratch, TOP], check=True)
        try:
            yield
        finally:
            run("down", "--kill")
            subprocess.run(["umount", "--lazy", TOP], check=True)


def run(*words: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([TOP / "bin/brood", *words], cwd=SITE, env=ENVIRONMENT, check=False,
                          stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE)


def brood(*words: str, status: int = 0) -> str:
    finished = run(*words)
    if finished.returncode != status:
        raise AssertionError(f"brood {words} gave {finished.returncode}: {finished.stderr!r}")
    return os.fsdecode(finished.stdout)


def query(*words: str) -> Any:
    text = brood(*words)
    if words[0] in ("logs", "journal"):
        return [json.loads(line) for line in text.splitlines()]
    return json.loads(text)


def wait_until(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting until {what}:\n{brood('journal')}")
        time.sleep(0.03)
