"""What the benchmark's service, announce.cpp, says of itself."""

import os
import select
from pathlib import Path

PATIENCE_SECONDS = 120


class Announcements:
    def __init__(self, brood: Path, folder: Path) -> None:
        os.mkfifo(folder / "pipe")
        self.pipe = os.open(folder / "pipe", os.O_RDWR)
        self.command = f"{brood.parent.parent / 'tests/announce'} {folder / 'pipe'}"

    def take(self, count: int) -> list[tuple[int, float]]:
        """The pid and the time of each."""
        text = b""
        while text.count(b"\n") < count:
            if not select.select([self.pipe], [], [], PATIENCE_SECONDS)[0]:
                raise TimeoutError("the services did not all start")
            text += os.read(self.pipe, 1 << 16)
        return [(int(line.split()[0]), float(line.split()[1])) for line in text.splitlines()]
