"""The JSON API, its streams and the metrics, against a real supervisor."""

import json
import re
import subprocess
import unittest
from pathlib import Path

import jsonschema

from sandbox import WEB, Sandbox, messages, wait_until

JOBS = r"""
queues: {default: {max_running: 2}, parked: {max_running: 0}}
services:
  db: sleep 600
  spare: {run: sleep 600, start: manual}
jobs:
  greet:
    description: Says hello
    params: {who: {description: Whom to greet}, times: {type: integer, default: 1}}
    run: echo "$who $times"
  flaky:
    steps: [{name: twice, run: 'echo try $BROOD_ATTEMPT; [ $BROOD_ATTEMPT = 2 ]', retries: 1}]
  broken: exit 3
  nightly: {run: "true", schedule: "30 2 1 1 *"}
  talk: echo first; until [ -e go ]; do sleep 0.05; done; printf 'Second \377\n' >&2
  saver: {run: 'echo 1 > $BROOD_CHECKPOINT_DIR/n; brood checkpoint', checkpoint: {keep: all}}
  asker: echo "got $(brood ask 'Which colour?')"
  careful: {run: "true", confirm: Really}
  curious: brood ask "Is it late?"; brood ask "Erase it all?"
"""


def as_json_schema(part):
    """OpenAPI 3.0 says `nullable` where JSON Schema has a second type."""
    if isinstance(part, list):
        return [as_json_schema(each) for each in part]
    if not isinstance(part, dict):
        return part
    schema = {key: as_json_schema(value) for key, value in part.items()}
    return schema | {"type": [part["type"], "null"]} if part.get("nullable") else schema


class Api(Sandbox):
    def setUp(self):
        super().setUp()
        self.up("plugins: {web: {listen: 0}, accounting: {rates: {elapsed_hour: 9}}}" + JOBS)
        self.web = self.sign_in()

    def submit(self, name, **more):
        return self.web.api("POST", "/runs", {"name": name, **more})["job"]

    def test_nodes_are_what_ps_prints(self):
        self.brood("submit", "broken", "--queue", "parked")
        self.brood("stop", "db")  # Its usage would differ from one look to the next.
        for query, flags in ("", []), ("?all=true", ["--all"]):
            nodes = self.web.get("/nodes" + query)
            self.assertEqual(nodes, json.loads(self.brood("ps", "--json", *flags)))
            self.assertEqual(len(nodes), 4 if flags else 1)

    def test_parameters_arrive_as_text(self):
        self.assertEqual(self.web.get("/jobs")[0], {
            "name": "greet", "description": "Says hello", "params": [
                {"name": "who", "type": "string", "default": None, "description": "Whom to greet"},
                {"name": "times", "type": "integer", "default": "1", "description": ""}]})
        job = self.submit("greet", params={"who": "$(id) 世界", "times": 3}, priority=70)
        self.wait_for_state(job, "succeeded")
        self.assertEqual(self.web.get(f"/nodes/{job}"), self.show(job))
        self.assertEqual(self.show(job)["priority"], 70)
        self.assertEqual(self.web.get(f"/nodes/{job}/logs")[0]["text"], "$(id) 世界 3")

    def test_bad_requests_say_what_is_wrong(self):
        for method, path, body, status, words in [
            ("POST", "/runs", {"name": "gret"}, 404, "did you mean 'greet'"),
            ("POST", "/runs", {"name": "greet"}, 400, "who is required"),
            ("POST", "/runs", {"name": "greet", "params": {"who": "a", "times": "x"}},
             400, "integer"),
            ("POST", "/runs", {"name": "greet", "params": {"who": "a\0b"}}, 400, "NUL"),
            ("POST", "/runs", {"name": "broken", "request": "down"}, 400, "request: expected one"),
            ("POST", "/runs", {"name": "broken", "priority": 100}, 400, "0 to 99"),
            ("POST", "/runs", {"name": "broken", "at": "soon"}, 400, "expected `at`"),
            ("POST", "/runs", "{", 400, "JSON object"),
            ("POST", "/runs", "[" * 100_000, 400, "nested"),
            ("POST", "/runs", "x" * 600_000, 413, "512 KiB"),
            ("POST", "/nodes/db/rerun", None, 409, "service"),
            ("POST", "/nodes/db/answer", {}, 400, "text: expected a string"),
            ("POST", "/nodes/db/answer", {"text": "a\0b"}, 400, "NUL"),
            ("POST", "/nodes/db/answer", {"text": "", "asked": ""}, 400, "asked: expected one"),
            ("POST", "/nodes/db/answer", {"text": "x" * 5000}, 400, "4 KiB"),
            ("GET", "/nodes/%ff", None, 404, "no run of"),
            ("GET", "/nodes/999", None, 404, "no node"),
            ("GET", "/nodes/999/logs/follow", None, 404, "no node"),
            ("GET", "/nodes/%zz", None, 400, "escape"),
            ("GET", "/nodes?all=yes", None, 400, "true or false"),
            ("GET", "/runs?count=-1", None, 400, "from 0 to"),
            ("GET", "/runs?cuont=1", None, 400, "unknown parameter 'cuont'"),
            ("GET", "/accounting?since=never", None, 400, "expected a time"),
            ("GET", "/nodes/db/stop", None, 405, "expected POST"),
            ("GET", "/nowhere", None, 404, "no such route"),
        ]:
            with self.subTest(f"{method} {path}: {words}"):
                answer = self.web.ask(method, "/api/v1" + path, body)
                self.assertEqual(answer.status, status, answer.text)
                self.assertIn(words, answer.json["error"])

    def test_steering_is_done_when_it_answers_and_is_signed(self):
        self.wait_for_state("db", "running")
        for verb, state in [("pause", "paused"), ("resume", "running"), ("restart", "running"),
                            ("stop", "stopped"), ("start", "running")]:
            self.web.api("POST", f"/nodes/db/{verb}")
            self.assertEqual(self.show("db")["state"], state, verb)
        signers = {event["by"] for event in self.web.get("/journal") if event["event"] == "steered"}
        self.assertEqual(signers, {self.web.get("/session")["user"]})

    def test_a_question_is_listed_and_answered(self):
        job = self.submit("asker")
        self.wait_for_question(job)
        self.assertEqual(self.web.get("/overview")["questions"][0]["question"]["text"],
                         "Which colour?")
        self.web.api("POST", f"/nodes/{job}/answer", {"text": "<b>red"})
        self.brood("wait", job)
        self.assertEqual(self.brood("logs", job, "--raw"), "got <b>red")

    def test_a_job_that_waits_to_be_confirmed_is_not_among_the_running(self):
        job = self.submit("careful")
        self.wait_for_question(job)
        overview = self.web.get("/overview")
        self.assertEqual(([node["id"] for node in overview["questions"]], overview["running"]),
                         ([job], []))
        refused = self.web.ask("POST", f"/api/v1/nodes/{job}/answer", {"text": "perhaps"})
        self.assertEqual(refused.status, 400, refused.text)
        self.web.api("POST", f"/nodes/{job}/answer", {"text": "no"})
        self.wait_for_state(job, "stopped")

    def test_a_late_answer_does_not_go_to_the_next_question(self):
        job = self.submit("curious")
        late = {"text": "yes", "asked_at": self.wait_for_question(job)["asked_at"]}
        self.web.api("POST", f"/nodes/{job}/answer", late)
        self.wait_for_question(job, "Erase")
        self.assertEqual(self.web.ask("POST", f"/api/v1/nodes/{job}/answer", late).status, 409)
        self.brood("answer", job, "no")
        self.brood("wait", job)
        self.assertEqual(self.brood("logs", job, "--raw"), "yes\nno")

    def test_events_come_as_they_happen_and_can_be_resumed(self):
        with self.web.open("GET", "/api/v1/events") as stream:
            job = self.submit("broken")
            seen = []
            for message in messages(stream):
                seen += [message] if message["data"]["job"] == job else []
                if seen and seen[-1]["data"]["event"] == "ended":
                    break
        self.assertEqual([message["data"] for message in seen],
                         self.web.get(f"/nodes/{job}/journal"))
        resuming = {"Last-Event-ID": seen[0]["id"]}
        with self.web.open("GET", "/api/v1/events", headers=resuming) as rest:
            self.assertEqual(next(m for m in messages(rest) if m["data"]["job"] == job), seen[1])

    def test_a_log_is_followed_to_its_end_and_searched(self):
        job = self.submit("talk")
        with self.web.open("GET", f"/api/v1/nodes/{job}/logs/follow") as stream:
            lines = []
            for message in messages(stream):
                lines += message["data"] if message["event"] == "lines" else []
                if lines:
                    (self.folder / "go").touch()
        self.assertEqual(message["event"], "end")
        self.assertEqual([(line["stream"], line["text"]) for line in lines],
                         [("stdout", "first"), ("stderr", "Second \ufffd")])
        self.assertEqual(self.web.get(f"/nodes/{job}/logs?search=FIRST"), lines[:1])
        self.assertEqual(self.web.get(f"/nodes/{job}/logs?count=1"), lines[1:])

    def test_a_job_is_failing_until_a_later_run_ends_otherwise(self):
        def failing():
            return [node["name"] for node in self.web.get("/overview")["failing"]]

        self.run_brood("submit", "--wait", "--", "sh", "-c", "test -e go")
        self.assertEqual(failing(), ["sh"])
        (self.folder / "go").touch()
        self.brood("wait", self.web.api("POST", "/nodes/sh/rerun")["job"])
        self.assertEqual(failing(), [])

    def test_the_timeline_has_every_attempt(self):
        self.brood("submit", "flaky", "--wait")
        rows = self.web.get("/nodes/flaky/timeline")["rows"]
        self.assertEqual([(row["name"], row["depth"], [span["state"] for span in row["spans"]])
                          for row in rows],
                         [("flaky", 0, ["succeeded"]), ("twice", 1, ["failed", "succeeded"])])
        self.assertEqual(self.web.get("/nodes/flaky%2Ftwice")["attempts"], 2)

    def test_answers_are_as_the_description_says(self):
        description = self.web.get("/openapi.json")
        standard = Path("/usr/share/openapi-specification/schemas/v3.0/schema.json").read_text()
        jsonschema.validate(description, json.loads(standard))
        source = (Path(__file__).parents[2] / "plugins/web/site.cpp").read_text()
        self.assertEqual(
            {(method.upper(), path.replace("{target}", "*"))
             for path, methods in description["paths"].items() for method in methods},
            set(re.findall(r'\{"([A-Z]+)",\s+"(/.*?)"', source)))

        self.brood("submit", "saver", "--wait")
        self.brood("submit", "broken", "--queue", "parked")
        self.wait_for_state(self.submit("talk"), "running")
        for path, methods in description["paths"].items():
            content = methods.get("get", {}).get("responses", {}).get("200", {}).get("content", {})
            if "application/json" not in content:
                continue
            with self.subTest(path):
                target = "talk" if path.endswith("logs") else "saver"
                answer = wait_until(lambda: self.web.ask("GET", path.format(target=target)).json,
                                    lambda: "it is empty")
                schema = content["application/json"]["schema"]
                jsonschema.validate(answer, as_json_schema(description | schema))


class Metrics(Sandbox):
    def test_they_pass_promtool_and_submissions_add_no_series(self):
        self.up(WEB + JOBS)
        web = self.sign_in("--read-only")
        self.wait_for_state("db", "running")
        self.brood("submit", "flaky", "--wait")
        self.run_brood("submit", "broken", "--wait")
        self.brood("submit", "broken", "--queue", "parked")
        for program in "true", "echo", "pwd":
            self.brood("submit", "--wait", "--", program)
        text = web.ask("GET", "/metrics").text
        check = subprocess.run(["promtool", "check", "metrics"], input=text, text=True,
                               stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        self.assertEqual((check.returncode, check.stdout), (0, ""))
        samples = dict(line.rsplit(" ", 1) for line in text.splitlines() if line[0] != "#")
        expected = {
            'brood_service_up{service="db"}': "1",
            'brood_service_up{service="spare"}': "0",
            'brood_jobs{state="queued"}': "1",
            'brood_jobs{state="waiting"}': "0",
            "brood_tasks_running": "1",
            'brood_queue_queued_jobs{queue="parked"}': "1",
            'brood_queue_slots{queue="default"}': "2",
            'brood_job_last_run_failed{name="broken"}': "1",
            'brood_job_last_run_failed{name="flaky"}': "0",
            'brood_runs_ended_total{name="broken",state="failed"}': "1",
            'brood_runs_ended_total{name="greet",state="failed"}': "0",
            'brood_runs_ended_total{name="(other)",state="succeeded"}': "3",
            'brood_plugin_up{plugin="web"}': "1",
        }
        self.assertEqual({name: samples.get(name) for name in expected}, expected)
        self.assertIn('brood_job_next_run_timestamp_seconds{name="nightly"}', samples)
        self.assertNotIn("pwd", text)
        manual = (Path(__file__).parents[2] / "docs/web.md").read_text()
        for name in re.findall(r"# TYPE (\w+)", text):
            self.assertIn(f"`{name}`", manual)


unittest.main()
