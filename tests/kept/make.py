"""Makes a state folder to keep: as root, `python3 -B tests/kept/make.py BUILD-FOLDER NAME`.

NAME.tar.xz, beside this file, gets the folder and what that build answered about it.
"""

import io
import json
import shutil
import sys
import tarfile
from pathlib import Path

from place import SITE, brood, enter_namespace, place, query, run, wait_until

HERE = Path(__file__).resolve().parent


def wait_until_running(target: str) -> None:
    wait_until(f"{target} runs", lambda: json.loads(
        run("show", target, "--json").stdout or "{}").get("state") == "running")


def leave_traces(has_tasking: bool) -> None:
    brood("up", "-d")
    brood("scale", "pool", "2")
    wait_until_running("retired")
    brood("stop", "retired")
    brood("submit", "report", "-p", "day=Monday", "--wait")
    wait_until("it is printed", lambda: "printed" in brood("print", "list"))
    brood("submit", "broken", "--wait", status=3)
    brood("queue", "hold", "night")
    brood("submit", "queued", "-p", "word=patience")
    brood("submit", "solve", "-p", "label=last")
    wait_until("there is a checkpoint", (SITE / "saved").exists)
    if has_tasking:
        brood("submit", "exchange")
        wait_until_running("exchange/pause")
    brood("down")


def questions() -> list[list[str]]:
    """Those for the store come first, to be asked before a supervisor has migrated it."""
    runs = [str(past["id"]) for past in query("history", "--json")]
    asked = [["history", "--json"], ["journal", "--json", "-n", "1000"]]
    asked += [[command, number, "--json"] for number in runs for command in ("show", "logs")]
    asked += [["show", "report/flaky", "--json"], ["checkpoint", "list", "--json"],
              ["print", "list", "--json"], ["summary", "report", "--format", "json"]]
    return asked + [["accounting", "report", "--by", by, "--format", "json"]
                    for by in ("attempt", "charge")]


def main() -> None:
    if len(sys.argv) != 3 or not enter_namespace():
        sys.exit(__doc__)
    tasking = (HERE / "more_tasking.yaml").read_text()
    packed = io.BytesIO()
    with place(Path(sys.argv[1]), lambda site: shutil.copy(HERE / "brood.yaml", site)):
        has_tasking = '"on_event"' in brood("schema")
        if has_tasking:
            (SITE / "more_tasking.yaml").write_text(tasking)
        leave_traces(has_tasking)
        answers = [{"question": words, "answer": query(*words)} for words in questions()]
        (SITE / "answers.json").write_text(json.dumps(answers))
        with tarfile.open(fileobj=packed, mode="w:xz") as tar:
            tar.add(SITE, ".")
    with (HERE / f"{sys.argv[2]}.tar.xz").open("xb") as archive:
        archive.write(packed.getvalue())


if __name__ == "__main__":
    main()
