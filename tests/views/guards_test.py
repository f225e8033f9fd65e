"""Who gets in to the web plugin, what they may do, and what it costs while no one does."""

import json
import os
import pwd
import socket
import unittest
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from pathlib import Path

from sandbox import PATIENCE, WEB, Client, Sandbox, messages, wait_until

JOBS = "jobs: {hello: echo hello}\n"


def status(client, path="/api/v1/nodes", **headers):
    return client.ask("GET", path, headers=headers).status


class Guards(Sandbox):
    def plugin(self):
        return next(p for p in json.loads(self.brood("plugins", "--json")) if p["name"] == "web")

    def test_it_is_off_unless_configured(self):
        self.up(JOBS)
        self.assertIn("the dashboard is off", self.run_brood("web").stderr)
        descriptors = Path(f"/proc/{self.plugin()['pid']}/fd").iterdir()
        self.assertEqual([fd.name for fd in descriptors if fd.is_socket()], ["3"])

    def test_bad_settings_and_usage_are_named(self):
        self.up(WEB + JOBS)
        for words in ["--expires", "soon"], ["tokens"], ["revoke", "mine"], ["--all"]:
            self.assertEqual(self.run_brood("web", *words).returncode, 2, words)
        with socket.create_server(("127.0.0.1", 0)) as taken:
            for settings, words in [
                ("listen: 'example.invalid:80'", "`listen`: expected a port"),
                ("listen: 70000", "`listen`: expected a port"),
                ("listen: 0, url: 'https://example.invalid/a'", "`url`: expected one with no path"),
                (f"listen: {taken.getsockname()[1]}", "Address already in use"),
            ]:
                self.write(f"plugins: {{web: {{{settings}}}}}\n" + JOBS)
                self.brood("reload")
                self.assertIn(words, self.run_brood("web").stderr)

    def test_a_bare_port_is_on_loopback_and_nothing_is_told_without_a_token(self):
        self.up("plugins: {web: {listen: 0}}\n" + JOBS)
        web = self.sign_in()
        port = int(web.address.removeprefix("127.0.0.1:"))
        self.assertIn(f"0100007F:{port:04X} 00000000:0000 0A", Path("/proc/net/tcp").read_text())
        for path in "/", "/runs/1", "/metrics", "/api/v1/nodes", "/api/v1/events", "/api/v2":
            for header in None, "Bearer ", "Bearer " + "0" * 64, "Basic " + web.token:
                self.assertEqual(status(web, path, Authorization=header), 401, (path, header))
        refused = web.ask("POST", "/api/v1/runs", {"name": "hello"}, {"Authorization": None})
        self.assertEqual((refused.status, self.brood("history")), (401, ""))
        self.assertIn("Bearer", refused.headers["WWW-Authenticate"])
        self.assertEqual(status(web), 200)
        self.assertIn("default-src 'none'", web.ask("GET", "/").headers["Content-Security-Policy"])

    def test_host_and_origin_are_checked(self):
        self.up(WEB + JOBS)
        address = self.sign_in().address
        self.write(f"plugins: {{web: {{listen: '{address}', url: 'https://brood.invalid/'}}}}")
        self.brood("reload")
        web = self.sign_in()
        self.assertTrue(web.link.startswith("https://brood.invalid/#token="))
        web.address = address
        for headers, expected in [
            ({"Host": "localhost:9000"}, 200),
            ({"Host": "[::1]:9000", "Origin": "http://[::1]:9000"}, 200),
            ({"Host": "brood.invalid", "Origin": "https://brood.invalid"}, 200),
            ({"Origin": f"http://{address}"}, 200),
            ({"Host": "other.invalid"}, 403),
            ({"Host": "127.0.0.1.other.invalid"}, 403),
            ({"Host": ""}, 403),
            ({"Origin": "http://other.invalid"}, 403),
            ({"Origin": "http://127.0.0.1:1"}, 403),
            ({"Origin": "null"}, 403),
        ]:
            self.assertEqual(status(web, **headers), expected, headers)

    def test_tokens_last_until_they_expire_or_are_revoked(self):
        self.up(WEB + JOBS)
        first, second, reader = self.sign_in(), self.sign_in(), self.sign_in("--read-only")
        self.assertEqual(reader.ask("POST", "/api/v1/runs", {"name": "hello"}).status, 403)
        self.assertEqual(status(self.sign_in("--expires", "0s")), 401)
        self.assertNotIn(first.token, (self.folder / ".brood/plugins/web/tokens.json").read_text())
        first.api("DELETE", "/session")
        self.assertEqual((status(first), status(second)), (401, 200))

        lasting = self.brood("web", "token", "--expires", "never")
        self.brood("down")
        self.brood("up", "-d")
        web = Client(f"http://{self.sign_in().address}/#token={lasting}")
        self.assertIsNone(web.get("/session")["expires_at"])
        with web.open("GET", "/api/v1/events") as stream:
            self.assertEqual(self.brood("web", "revoke"), "revoked 4 tokens")
            self.brood("submit", "hello")
            self.assertEqual([message.get("event") for message in messages(stream)], ["error"])
        self.assertEqual(status(web), 401)

    def test_no_one_can_take_all_the_connections(self):
        self.up(WEB + JOBS)
        web = self.sign_in()
        address = ("127.0.0.1", int(web.address.split(":")[1]))
        with ExitStack() as held:
            streams = [held.enter_context(web.open("GET", "/api/v1/events")) for _ in range(25)]
            self.assertEqual([stream.status for stream in streams], [200] * 24 + [429])
            for _ in range(200):
                held.enter_context(socket.create_connection(address, PATIENCE)).sendall(b"GET /")
            self.brood("wait", web.api("POST", "/runs", {"name": "hello"})["job"])
            self.assertEqual(next(messages(streams[0]))["data"]["path"], "hello")
        for nonsense, answer in (b"hello\r\n\r\n", b"400"), (b"GET /" + b"a" * 99_999, b"431"):
            with socket.create_connection(address, PATIENCE) as client:
                client.sendall(nonsense)
                self.assertEqual(client.recv(12), b"HTTP/1.1 " + answer)

    def test_no_one_can_take_all_the_threads_with_requests_that_wait(self):
        self.up(WEB + "services: {slow: {run: sleep 600, ready: {file: go, timeout: 10m}}}")
        web = self.sign_in()
        with ThreadPoolExecutor(33) as pool:
            starts = [pool.submit(web.ask, "POST", "/api/v1/nodes/slow/start") for _ in range(33)]
            self.assertEqual(next(as_completed(starts)).result().status, 429)
            (self.folder / "go").touch()
        self.assertEqual(sorted(start.result().status for start in starts), [200] * 32 + [429])
        self.assertEqual(status(web), 200)

    def test_it_sleeps_while_no_one_looks(self):
        self.up(WEB + JOBS)
        web = self.sign_in()
        threads = Path(f"/proc/{self.plugin()['pid']}/task")

        def switches():
            return [(thread / "schedstat").read_text() for thread in sorted(threads.iterdir())]

        with web.open("GET", "/api/v1/events") as stream:
            self.brood("submit", "hello", "--wait")
            next(messages(stream))
        # What is left: the host's two threads, and the one that accepts.
        wait_until(lambda: len(os.listdir(threads)) == 3, lambda: os.listdir(threads))

        def sleeps_through_a_job():
            before = switches()
            self.brood("submit", "hello", "--wait")
            return switches() == before

        wait_until(sleeps_through_a_job, switches)


@unittest.skipUnless(os.geteuid() == 0, "needs root, to be several users")
class SeveralUsers(Sandbox):
    FILE = WEB + """
users: {lp: {operator: %s}}
services: {db: sleep 600}
jobs:
  whoami: id -un; until [ -e go ]; do sleep 0.05; done; echo again
  asker: brood ask "Which colour?"
  careful: {run: "true", confirm: Really}
"""

    def setUp(self):
        super().setUp()
        self.folder.chmod(0o1777)
        self.flags = ["--system", "-c", "brood.yaml", "--state-dir", ".brood"]
        self.up(self.FILE % "true")

    def sign_in_as(self, name):
        return self.sign_in(user=name, group=pwd.getpwnam(name).pw_gid, extra_groups=[])

    def test_a_link_has_the_rights_of_whoever_asked_for_it(self):
        # Accounts that every Debian has.
        alice, bob, olga = map(self.sign_in_as, ["games", "man", "lp"])
        with bob.open("GET", "/api/v1/events") as bobs_events:
            hers = alice.api("POST", "/runs", {"name": "whoami"})["job"]
            his = bob.api("POST", "/runs", {"name": "whoami"})["job"]
            self.assertEqual(next(messages(bobs_events))["data"]["job"], his)
        self.assertEqual([node["id"] for node in bob.get("/nodes?all=true")], [his])
        self.assertEqual([run["id"] for run in bob.get("/runs")], [his])
        self.assertEqual(bob.get("/overview")["services"], [])
        for route in "", "logs", "logs/follow", "timeline", "journal", "summary", "checkpoints":
            self.assertEqual(status(bob, f"/api/v1/nodes/{hers}/{route}"), 404, route)
        for target in hers, "db":
            self.assertEqual(bob.ask("POST", f"/api/v1/nodes/{target}/stop").status, 404)
        self.assertEqual((status(bob, "/metrics"), status(olga, "/metrics")), (403, 200))
        refusal = self.run_brood("web", "revoke", "--all", user="man").stderr
        self.assertIn("only an operator", refusal)

        with alice.open("GET", f"/api/v1/nodes/{hers}/logs/follow") as stream:
            texts = []
            for message in messages(stream):
                texts += [line["text"] for line in message["data"]]
                if texts:
                    (self.folder / "go").touch()
        self.assertEqual(texts, ["games", "again"])

        self.assertEqual(status(olga, f"/api/v1/nodes/{hers}"), 200)
        self.write(self.FILE % "false")
        self.brood("reload")
        self.assertEqual(status(olga, f"/api/v1/nodes/{hers}"), 404)

    def test_a_question_is_for_its_owner_and_a_confirmation_for_an_operator(self):
        alice, bob, olga = map(self.sign_in_as, ["games", "man", "lp"])
        asker, careful = (alice.api("POST", "/runs", {"name": name})["job"]
                          for name in ("asker", "careful"))
        self.wait_for_question(asker)
        self.wait_for_question(careful)
        self.assertEqual([len(user.get("/overview")["questions"]) for user in (alice, bob, olga)],
                         [2, 0, 2])
        for user, job, expected in [(bob, asker, 404), (alice, asker, 200),
                                    (alice, careful, 403), (olga, careful, 200)]:
            answer = user.ask("POST", f"/api/v1/nodes/{job}/answer", {"text": "yes"})
            self.assertEqual(answer.status, expected, answer.text)
        self.assertEqual([event["by"] for event in olga.get("/journal")
                          if event["event"] == "answered"], ["games", "lp"])


unittest.main()
