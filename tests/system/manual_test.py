"""Every YAML example of the manual and of units/examples passes `brood check` and the schema."""

import json
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import jsonschema
import yaml

ROOT = Path(__file__).resolve().parents[2]
BROOD = sys.argv.pop()


def examples():
    for path in sorted((ROOT / "units/examples").rglob("*.yaml")):
        yield path.name, path.read_text()
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        for number, text in enumerate(re.findall(r"```yaml\n(.*?)```", path.read_text(), re.S)):
            yield f"{path.name} #{number + 1}", text


class Manual(unittest.TestCase):
    schema = json.loads(subprocess.check_output([BROOD, "schema"]))
    validator = jsonschema.Draft7Validator(schema)

    def test_examples_are_valid(self):
        self.validator.check_schema(self.schema)
        for name, text in examples():
            with self.subTest(name), tempfile.TemporaryDirectory() as folder:
                Path(folder, "brood.yaml").write_text(text)
                check = subprocess.run([BROOD, "check"], cwd=folder, capture_output=True, text=True)
                self.assertEqual(check.returncode, 0, check.stderr)
                self.validator.validate(yaml.safe_load(text))

    def test_the_schema_refuses_mistakes(self):
        mistakes = ["{runn: x}", "{run: x, steps: [y]}", "{run: x, timeout: soon}",
                    "{run: x, env: {A: {b: c}}}", "{steps: [{run: x, offspring: maybe}]}"]
        for job in mistakes:
            with self.subTest(job):
                self.assertFalse(self.validator.is_valid({"jobs": {"j": yaml.safe_load(job)}}))

    def test_every_key_is_in_the_manual(self):
        manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
        keys = set(re.findall(r'"(\w+)": {"description"', json.dumps(self.schema)))
        missing = [key for key in keys if not re.search(rf"[`{{ .]{key}[`:,}}]", manual)]
        self.assertEqual(missing, [])


unittest.main()
