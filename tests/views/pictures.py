"""Pictures of every page, empty, busy and failing, for a person to look at. It is no test.

    export BROOD_UNDER_TEST=$PWD/build/bin/brood PYTHONPATH=$PWD/tests/support
    /usr/bin/python3 tests/views/pictures.py FOLDER
"""

import sys
import time
import unittest
from pathlib import Path

from browser import Browser
from sandbox import Sandbox

FOLDER = Path(sys.argv.pop())
PLUGINS = "plugins: {web: {listen: 0}, accounting: {rates: {cpu_hour: 40, elapsed_hour: 5}}}\n"
WORK = """
import sys, time
name, batches = sys.argv[1], int(sys.argv[2])
held = b"x" * (batches << 21)
for batch in range(1, batches + 1):
    total = sum(range(400_000))
    time.sleep(0.4)
    print(f"batch {batch}/{batches}: {hash((name, batch)) % 9000} rows of {name}", flush=True)
"""
BUSY = r"""
queues: {default: {max_running: 3}, reports: {max_running: 1}}
services:
  db: exec python3 -c 'import time; held = b"x" * (90 << 20); time.sleep(600)'
  api: {run: python3 -c 'import time; time.sleep(600)', replicas: 3, needs: [db]}
  mailer: {run: 'echo "no relay is configured" >&2; exit 78', backoff: {initial: 20s}}
jobs:
  nightly:
    description: Sums the day's sales and publishes them
    schedule: "30 2 * * *"
    params:
      day: {default: yesterday, description: The day to sum}
      depth: {type: integer, default: 3}
      notify: {type: boolean, default: true, description: Tell the team when it is done}
    limits: {cpu: 5s, elapsed: 1m, memory: 256M}
    steps:
      - name: extract
        run: python3 work.py orders 4; [ $BROOD_ATTEMPT = 2 ] || ! echo connection reset >&2
        retries: 2
      - name: crunch
        parallel: true
        steps:
          - {name: east, run: python3 work.py east 9}
          - {name: west, run: python3 work.py west 60}
          - name: north
            run: python3 work.py north 5; echo 5 > $BROOD_CHECKPOINT_DIR/n; brood checkpoint
            checkpoint: {keep: all}
          - name: review
            run: python3 work.py refunds 7; brood ask "Three refunds have no order. Skip them?"
      - {name: publish, run: "true"}
  backup: {schedule: "0 * * * *", charge: ops, run: 'sleep 0.$((BROOD_ID % 3 + BROOD_ID / 4))'}
  invoices:
    description: Sends this month's invoices
    charge: finance
    steps:
      - {name: collect, run: python3 work.py invoices 2}
      - {name: send, run: 'echo "printer is out of paper" >&2; exit 3', retries: 1}
      - {name: archive, run: "true"}
  purge: {run: "true", confirm: "Erase last year's archive?"}
  report: {queue: reports, run: python3 work.py ledger 100}
"""


class Pictures(Sandbox):
    def take(self, name, path, width=1280, height=860, theme="light"):
        self.page.resize(width, height, 1.5)
        self.page.prefer(theme)
        self.page.driver.get(f"http://{self.web.address}{path}")
        time.sleep(0.7)
        self.page.driver.save_screenshot(str(FOLDER / f"{name}.png"))

    def runTest(self):
        self.page = Browser()
        self.addCleanup(self.page.driver.quit)
        self.up(PLUGINS)
        self.web = self.sign_in()
        self.take("signed-out", "/", height=400)
        self.page.driver.get(self.web.link)
        for name in "overview", "history", "accounting", "submit":
            self.take(f"empty-{name}", "/" + name.removeprefix("overview"), height=400)

        (self.folder / "work.py").write_text(WORK)
        self.write(PLUGINS + BUSY)
        self.brood("reload")
        for job in ["backup"] * 14 + ["invoices"]:
            self.run_brood("submit", job, "--wait")
        for job in ["nightly", "purge"] + ["report"] * 4:
            self.brood("submit", job)
        self.wait_for_question("nightly/crunch/review")
        time.sleep(2)
        self.take("run", "/runs/nightly", height=1000)
        self.take("overview", "/")
        self.take("dark-overview", "/", theme="dark")
        self.take("narrow-overview", "/", 390, 1300)
        self.take("narrow-run", "/runs/nightly", 390, 1300, "dark")
        self.take("checkpoints", "/runs/nightly?tab=checkpoints")
        send = self.show("invoices/send")["id"]
        self.take("failed", f"/runs/invoices?step={send}&tab=summary")
        self.take("service", "/runs/mailer?tab=journal", theme="dark")
        self.take("queued", "/runs/report")
        self.take("history", "/history")
        self.take("trend", "/history?name=backup")
        self.take("accounting", "/accounting")
        self.take("submit", "/submit/nightly")
        for name, path in [("history", "/history"), ("accounting", "/accounting"),
                           ("submit", "/submit/nightly"), ("journal", "/runs/mailer?tab=journal")]:
            self.take(f"narrow-{name}", path, 360, 900, "dark")
        self.take("confirm", "/runs/purge", height=500)
        self.page.click(".title button", "Stop")
        self.brood("down", "--kill")
        self.page.find("#offline")
        self.page.driver.save_screenshot(str(FOLDER / "offline.png"))


FOLDER.mkdir(parents=True, exist_ok=True)
unittest.main()
