"""A measured figure and its target."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_least: float = -math.inf
    at_most: float = math.inf

    def meets_target(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        has_floor = math.isfinite(self.at_least)
        target = f"at least {self.at_least:g}" if has_floor else f"at most {self.at_most:g}"
        verdict = "met" if self.meets_target() else "MISSED"
        return f"{self.name:<58} {self.value:8.2f}   {target}: {verdict}"
