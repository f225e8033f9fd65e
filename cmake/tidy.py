"""Runs clang-tidy over a unity build, one file for each target, the largest first."""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def renamed(entry: dict[str, str]) -> dict[str, str]:
    """The static analyser looks into included .cpp files only from a file of this name."""
    unity = Path(entry["file"])
    copy = unity.with_name("UnifiedSource.cpp")
    copy.write_text(unity.read_text())
    command = entry["command"].replace(str(unity), str(copy))
    # Clang has no use for GCC's tuning, and says so with an error.
    return {**entry, "file": str(copy), "command": re.sub(r" --param=\S+", "", command)}


def tidy(database: Path, file: str) -> bool:
    command = ["clang-tidy-16", "--quiet", "-p", str(database), file]
    command.append(f"--config-file={ROOT / '.clang-tidy'}")
    # At its usual depth the analyser alone would take a third of the time that CI has.
    for argument in ("-analyzer-config", "max-nodes=20000"):
        command += ["--extra-arg=-Xclang", f"--extra-arg={argument}"]
    if "/tests/CMakeFiles/" in file:
        # The analyser loses its way in test macros, and a failed test may simply crash.
        command.append("--checks=-clang-analyzer-*,-readability-function-cognitive-complexity")
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        print(result.stdout, result.stderr, sep="", flush=True)
    return result.returncode == 0


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    commands = json.loads((build / "compile_commands.json").read_text())
    entries = [renamed(entry) for entry in commands]
    database = build / "tidy"
    database.mkdir(exist_ok=True)
    (database / "compile_commands.json").write_text(json.dumps(entries))

    files = [entry["file"] for entry in entries if all(w in entry["file"] for w in sys.argv[2:])]
    files.sort(key=os.path.getsize, reverse=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        clean = list(pool.map(lambda file: tidy(database, file), files))
    print(f"clang-tidy: {sum(clean)} of {len(clean)} targets are clean")
    return 0 if all(clean) else 1


if __name__ == "__main__":
    sys.exit(main())
