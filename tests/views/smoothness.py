"""How the views do with a family of 5,000 nodes. It prints figures, and is no test.

    export BROOD_UNDER_TEST=$PWD/build/bin/brood PYTHONPATH=$PWD/tests/support
    /usr/bin/python3 tests/views/smoothness.py
"""

import json
import os
import statistics
import subprocess
import time
import unittest
from pathlib import Path

from browser import Browser
from sandbox import BROOD, WEB, Sandbox, wait_until

BLOCK = "{parallel: true, steps: [%s]}" % ", ".join(["{wait: 1h}"] * 99)
FILE = WEB + "jobs: {many: {parallel: true, steps: [%s]}}" % ", ".join([BLOCK] * 50)
SCROLL = """
const [done, tree, gaps] = [arguments[0], document.querySelector("[role=tree]"), []];
let last;
requestAnimationFrame(function frame(now) {
  if (last) gaps.push(now - last);
  last = now;
  tree.scrollTop += 200;
  if (gaps.length < 600) requestAnimationFrame(frame); else done(gaps);
});
"""


def report(what, milliseconds):
    ranked = sorted(milliseconds)
    print(f"{what}: median {statistics.median(ranked):.0f} ms, "
          f"95% {ranked[len(ranked) * 95 // 100]:.0f} ms, worst {ranked[-1]:.0f} ms")


def timed(work, times):
    for _ in range(times):
        began = time.monotonic()
        work()
        yield 1000 * (time.monotonic() - began)


def report_cpu(what, pid, seconds=15):
    def used():
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    before = used()
    time.sleep(seconds)
    print(f"{what}: {(used() - before) / seconds:.0%} of a CPU")


class Smoothness(Sandbox):
    def setUp(self):
        super().setUp()
        self.up(FILE)
        self.brood("submit", "many")
        wait_until(lambda: self.show("many/step-50/step-99").get("started_at"), lambda: "a start")

    def test_dashboard(self):
        web, page = self.sign_in(), Browser()
        self.addCleanup(page.driver.quit)
        page.resize(1280, 900)
        page.driver.get(web.link)

        def load():
            page.driver.get(f"http://{web.address}/runs/many")
            page.find("[role=treeitem]")

        report("opening the run", timed(load, 5))
        report("a frame while scrolling", page.driver.execute_async_script(SCROLL))
        plugins = json.loads(self.brood("plugins", "--json"))
        report_cpu("the plugin", next(each["pid"] for each in plugins if each["name"] == "web"))

    def test_top(self):
        def tmux(*words):
            return subprocess.check_output(["tmux", "-f", "/dev/null", "-S", "tmux.sock", *words],
                                           cwd=self.folder, env=self.environment, text=True)

        def press(key, words):
            tmux("send-keys", key)
            wait_until(lambda: words in tmux("capture-pane", "-p"), lambda: f"no {words}")

        tmux("new-session", "-d", "-x", "120", "-y", "40", BROOD, "top")
        self.addCleanup(tmux, "kill-server")
        press("Home", "── many ")
        keys = iter([("End", "── many/step-50/step-99 "), ("Home", "── many ")] * 30)
        report("a key in top", timed(lambda: press(*next(keys)), 60))
        report_cpu("top", int(tmux("display-message", "-p", "#{pane_pid}")))


unittest.main()
