"""Opens a state folder that an earlier version wrote: kept_test.py BUILD-FOLDER ARCHIVE."""

import json
import sqlite3
import sys
import tarfile
import unittest
from contextlib import closing
from pathlib import Path
from typing import Any

from place import SITE, brood, enter_namespace, place, query, run, wait_until

BUILD, ARCHIVE = map(Path, sys.argv[1:])


def unpack(site: Path) -> None:
    with tarfile.open(ARCHIVE) as tar:
        tar.extractall(site)


class KeptFolder(unittest.TestCase):
    def setUp(self) -> None:
        if not enter_namespace():
            self.skipTest("needs root, to give the folder the path that it had")
        self.enterContext(place(BUILD, unpack))

    def tearDown(self) -> None:
        run("down")
        self.assertNotRegex(self.text_of(".brood/supervisor.log"), "Sanitizer|runtime error")

    def text_of(self, name: str) -> str:
        return (SITE / name).read_text()

    def assert_has(self, now: Any, then: Any, where: str) -> None:
        """Fields may have been added, and nothing else may differ."""
        if isinstance(then, dict):
            for key, value in then.items():
                self.assertIn(key, now, where)
                self.assert_has(now[key], value, f"{where}.{key}")
        elif isinstance(then, list):
            self.assertEqual(len(now), len(then), where)
            for index, value in enumerate(then):
                self.assert_has(now[index], value, f"{where}[{index}]")
        else:
            self.assertEqual(now, then, where)

    def test_it_answers_as_it_did_before_and_after_its_migration(self) -> None:
        for entry in json.loads(self.text_of("answers.json")) * 2:
            words = entry["question"]
            self.assert_has(query(*words), entry["answer"], " ".join(words))
        self.assertIn(b"Monday caf\xe9\n", run("logs", "report/talk", "--raw").stdout)
        self.assertEqual(brood("logs", "report/long", "--raw").split(),
                         [str(number) for number in range(1, 601)])
        self.assertEqual(brood("get", "charge", "--of", "report"), "lab\n")

    def test_its_work_goes_on(self) -> None:
        (SITE / "later").touch()
        brood("up", "-d")
        self.check_services()
        self.check_jobs()
        self.check_spool()
        if (SITE / "more_tasking.yaml").exists():
            self.check_tasking()
        self.check_count_of_runs()

    def check_count_of_runs(self) -> None:
        """Old runs are removed by this count, so a migration must get it right."""
        with closing(sqlite3.connect(SITE / ".brood/state.db")) as store:
            rows = store.execute(
                "SELECT count, (SELECT count(ended_at) FROM jobs WHERE name = runs.name"
                " AND submitter = runs.submitter) FROM ended_runs AS runs").fetchall()
        self.assertGreater(len(rows), 1)
        self.assertEqual([noted for noted, _ in rows], [actual for _, actual in rows])

    def check_services(self) -> None:
        wait_until("the pool has its scale", lambda: ["running"] * 2 == [
            replica["state"] for replica in query("show", "pool", "--json")["offspring"]])
        self.assertEqual(query("show", "retired", "--json")["state"], "stopped")

    def check_jobs(self) -> None:
        brood("wait", "solve")
        self.assertEqual(self.text_of("solve.txt"), "first\n41\nlast\n")
        brood("resume", "broken")
        brood("wait", "broken")
        self.assertEqual(self.text_of("broken.txt"), "once\n")
        self.assertEqual(query("show", "queued", "--json")["state"], "queued")
        brood("queue", "release", "night")
        brood("wait", "queued")
        self.assertEqual(brood("logs", "queued", "--raw"), "patience\n")
        brood("rerun", "report", "--wait")
        self.assertIn(b"Monday", run("logs", "report/talk", "--raw").stdout)
        self.assertEqual(len(query("history", "report", "--json")), 2)
        wait_until("the ledger has the old attempt and the new", lambda: [1, 2] == sorted(
            row["attempt"]
            for row in query("accounting", "report", "--by", "attempt", "--format", "json")
            if row["path"] == "solve/search"))

    def check_spool(self) -> None:
        brood("print", "reprint", "1")
        wait_until("all is printed", lambda: ["printed"] * 4 == [
            request["state"] for request in query("print", "list", "--json")])
        self.assertEqual(self.text_of("delivered"), "page\n")
        self.assertEqual([slip.read_text() for slip in SITE.glob("printed/*/*")],
                         ["slip of Monday\n"] * 3)

    def check_tasking(self) -> None:
        brood("wait", "exchange")
        self.assertEqual(brood("logs", "exchange/after", "--raw"), "one\ntwo\nthree\nyes\n1234\n")
        self.assertEqual(brood("get", "city", "--of", "exchange/before"), "Zürich\n")


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1], verbosity=2)
