"""A folder with a `brood up` in it, and a client of its web plugin."""

import http.client
import json
import os
import subprocess
import tempfile
import time
import unittest
from pathlib import Path
from urllib.parse import urlsplit

BROOD = os.environ["BROOD_UNDER_TEST"]
PATIENCE = 60
WEB = "plugins: {web: {listen: 127.0.0.1:0}}\n"
ABROAD = """
hosts: {build2: {ssh: {to: nowhere.invalid, options: [-oProxyCommand=false]}}}
jobs: {sweep: {steps: [{name: far, run: echo over there; exec sleep 600, host: build2}]}}
"""
NEAR_SSH = """#!/bin/sh
until [ "$1" = -- ]; do shift; done
shift 2
HOME=$SANDBOX XDG_STATE_HOME= exec sh -c "$*"
"""


def wait_until(condition, describe):
    """Returns the condition's first true value. `describe` says how things stand instead."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting: {describe()}")
        time.sleep(0.03)
    return value


class Sandbox(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="brood-view-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.flags = []
        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith("BROOD_")
        } | {"SANDBOX": scratch.name, "LANG": "C.UTF-8", "LC_ALL": "C.UTF-8",
             "PATH": f"{Path(BROOD).parent}:{os.environ['PATH']}"}
        self.addCleanup(self.leave_nothing_behind)

    def run_brood(self, command, *words, **how):
        return subprocess.run([BROOD, command, *self.flags, *map(str, words)],
                              cwd=self.folder, env=self.environment, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, timeout=PATIENCE, **how)

    def brood(self, *words, **how):
        finished = self.run_brood(*words, **how)
        self.assertEqual(finished.returncode, 0, finished.stderr)
        return finished.stdout.strip()

    def write(self, yaml):
        (self.folder / "brood.yaml").write_text(yaml)

    def up(self, yaml):
        self.write(yaml)
        self.brood("up", "-d")

    def stand_in_for_ssh(self):
        """Any host is then this machine. tests/hosts has the real thing."""
        (self.folder / "ssh").write_text(NEAR_SSH)
        (self.folder / "ssh").chmod(0o755)
        self.environment["PATH"] = f"{self.folder}:{self.environment['PATH']}"

    def show(self, target):
        return json.loads(self.run_brood("show", target, "--json").stdout or "{}")

    def wait_for_state(self, target, state):
        wait_until(lambda: self.show(target).get("state") == state, lambda: self.show(target))

    def wait_for_question(self, target, words=""):
        def question():
            asked = self.show(target).get("question")
            return asked and words in asked["text"] and asked

        return wait_until(question, lambda: self.show(target))

    def processes(self):
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            try:
                if f"SANDBOX={self.folder}\0".encode() in (process / "environ").read_bytes():
                    found.append((process / "cmdline").read_text())
            except OSError:
                pass  # It has ended, or is another user's.
        return found

    def leave_nothing_behind(self):
        self.run_brood("down", "--kill")
        wait_until(lambda: not self.processes(), self.processes)
        log = self.folder / ".brood/supervisor.log"
        self.assertNotRegex(log.read_text() if log.exists() else "",
                            "Sanitizer|runtime error|quarantined|a request failed")

    def sign_in(self, *words, **how):
        return Client(self.brood("web", *words, **how))


class Answer:
    def __init__(self, response):
        self.status = response.status
        self.headers = response.headers
        self.text = response.read().decode()

    @property
    def json(self):
        return json.loads(self.text)


class Client:
    def __init__(self, link):
        parts = urlsplit(link)
        self.link = link
        self.address = parts.netloc
        self.token = parts.fragment.removeprefix("token=")

    def open(self, method, path, body=None, headers=None):
        """A header whose value is None is left out."""
        headers = {"Authorization": f"Bearer {self.token}", "Connection": "close"} | (headers or {})
        connection = http.client.HTTPConnection(self.address, timeout=PATIENCE)
        connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body,
                           {name: value for name, value in headers.items() if value is not None})
        return connection.getresponse()

    def ask(self, *request, **more):
        with self.open(*request, **more) as response:
            return Answer(response)

    def api(self, method, path, body=None):
        answer = self.ask(method, "/api/v1" + path, body)
        assert answer.status in (200, 201), f"{method} {path}: {answer.status} {answer.text}"
        return answer.json

    def get(self, path):
        return self.api("GET", path)


def messages(response):
    """Server-sent events, each as its fields."""
    fields = {}
    for line in response:
        name, _, value = line.decode().rstrip("\n").partition(": ")
        if value:
            fields[name] = json.loads(value) if name == "data" else value
        elif fields:
            yield fields
            fields = {}
