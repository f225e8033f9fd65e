"""The dashboard, in headless Chromium."""

import unittest

from selenium.webdriver.common.keys import Keys

from browser import Browser
from sandbox import ABROAD, WEB, Sandbox, wait_until

MARKUP = "<script>window.owned = 1</script><img src=x onerror='window.owned = 1'>"
JOBS = r"""
jobs:
  deploy:
    params:
      version: {description: What to deploy}
      copies: {type: integer, default: 2}
      loud: {type: boolean, default: false}
    steps:
      - {name: announce, run: 'echo "deploying $version, $copies, $loud"'}
      - {name: approve, run: 'echo "heard $(brood ask "Ship $version?")"'}
      - {name: serve, run: sleep 600}
  echo:
    params: {text: {}}
    for_each: {run: 'echo "$text"'}
    run: 'echo "$BROOD_ITEM"; echo "$BROOD_ITEM" >&2; exit 1'
  flaky:
    steps:
      - {name: count, run: seq 3000}
      - name: inner
        steps:
          - name: save
            run: echo 1 > $BROOD_CHECKPOINT_DIR/n; brood checkpoint
            checkpoint: {keep: all}
          - {name: slow, run: sleep 600, timeout: 100ms, retries: 1, limits: {cpu: 1m}}
  careful: {run: "true", confirm: Really}
"""


class Dashboard(Sandbox):
    @classmethod
    def setUpClass(cls):
        cls.page = Browser()
        cls.addClassCleanup(cls.page.driver.quit)

    def open(self, yaml, *flags):
        self.up(yaml)
        self.web = self.sign_in(*flags)
        self.page.resize(1280, 900)
        self.page.driver.get(self.web.link)
        self.page.find("#sections a", "Overview")

    def visit(self, path):
        self.page.driver.get(f"http://{self.web.address}{path}")

    def tearDown(self):
        self.assertIsNone(self.page.evaluate("window.owned"))
        self.page.driver.get("about:blank")
        self.assertEqual(self.page.complaints(), [])

    def test_a_job_is_submitted_watched_answered_and_stopped(self):
        page = self.page
        self.open(WEB + JOBS)
        page.click("main a", "Submit a job")
        page.click(".menu a", "deploy")
        page.find("[name='param.version']").send_keys(MARKUP)
        page.click("[name='param.loud']")
        page.click("button", "Submit deploy")

        page.find(".lines .text", f"deploying {MARKUP}, 2, true")
        page.find(".question", f"Ship {MARKUP}?")
        page.click(".step", "approve")
        page.find(".inspector button", "Pause")  # Though its state is `waiting`.
        page.click(".step", "deploy")
        answer = page.find(".asking input")
        answer.send_keys("<i>yes")
        before = page.texts(".facts")
        wait_until(lambda: page.texts(".facts") != before, lambda: "the clock stands still")
        answer.send_keys("</i>", Keys.ENTER)  # What was typed has outlasted that update.
        page.find(".lines .text", "heard <i>yes</i>")
        page.find("[aria-label='serve, running']")
        page.wait_for_no(".asking")

        page.click(".title button", "Stop")
        page.click("dialog button", "Stop")
        page.find(".title .badge", "stopped")
        page.find(".explanation", "An operator stopped it")
        self.assertEqual(self.show("deploy")["cause"], "operator")
        page.wait_for_no("main script, main img, main i")

    def test_markup_in_names_and_logs_stays_text_on_every_page(self):
        page = self.page
        self.open(WEB + JOBS)
        self.run_brood("submit", "echo", "-p", f"text={MARKUP}", "--wait")
        page.click(".attention a", "echo")
        page.find(".lines .stderr .text", MARKUP)
        page.find(".inspector code", MARKUP)
        page.find(".step .text", "script")
        page.find("input[type=search]").send_keys("<SCRIPT>")
        page.find(".lines mark", "<script>")
        page.wait_for_no("main script, main img")
        page.click(".tabs button", "Summary")
        page.find(".failure pre", MARKUP)
        page.wait_for_no("main script, main img")

    def test_a_failure_is_explained_and_explored_by_keyboard(self):
        page = self.page
        self.open(WEB + JOBS)
        self.run_brood("submit", "flaky", "--wait")
        page.click(".attention a", "flaky")
        page.find(".heading .explanation", "One of its steps failed")
        page.click(".heading a", "Show that step")
        page.find(".inspector", "It ran out of time")
        page.find(".gauges", "of 1m")
        self.assertEqual(len(page.texts("[aria-selected=true] .span[data-state=failed]")), 2)

        page.driver.refresh()  # The URL has the step.
        page.find("[aria-selected=true]", "slow")
        page.find("[role=tree]").send_keys(Keys.LEFT, Keys.LEFT)
        page.wait_for_no("[aria-label^=slow]")
        page.press(Keys.UP)
        page.find(".log [role=status]", "The last 2,000 lines")
        page.find("input[type=search]").send_keys("999")  # The first is before those lines.
        wait_until(lambda: page.texts(".lines .text") == ["999", "1999", "2999"],
                   lambda: page.texts(".lines .text"))
        page.click(".tabs button", "Checkpoints")
        page.find(".report td", "flaky/inner/save")

        first = self.show("flaky")["id"]
        page.click(".title button", "Rerun")
        wait_until(lambda: self.show("flaky")["id"] != first, lambda: "it was not rerun")
        page.find("h1", f"#{self.show('flaky')['id']}")
        page.driver.back()
        page.find("h1", f"#{first}")

    def test_the_overview_follows_the_journal_through_a_restart(self):
        page = self.page
        self.open(WEB + JOBS)
        self.brood("down")
        page.find("#offline")
        self.up(f"plugins: {{web: {{listen: '{self.web.address}'}}}}" + JOBS)
        job = self.brood("submit", "careful")
        page.click(".attention button", "Yes")
        self.wait_for_state(job, "succeeded")
        page.find(".calm")
        page.wait_for_no("#offline:not([hidden])")

    def test_every_page_has_a_url_and_fits_a_narrow_screen_in_both_themes(self):
        page = self.page
        self.open("plugins: {web: {listen: 0}, accounting: {}}\nservices: {db: sleep 600}" + JOBS)
        self.run_brood("submit", "flaky", "--wait")
        page.resize(360, 700)
        for path, selector, text in [
            ("/", "td", "db"), ("/runs/flaky?tab=journal", ".report td", "started"),
            ("/history", ".spark a", ""), ("/history?name=flaky", ".chart [data-state=failed]", ""),
            ("/accounting?by=job&measure=elapsed", "td", "flaky"),
            ("/submit/deploy", "form", "copies"),
            ("/runs/999", ".notice", "No node has the number 999"), ("/what", "h1", "no such page"),
            ("/runs/%ff", ".notice", "This cannot be shown"),
        ]:
            self.visit(path)
            page.find(selector, text)
            self.assertEqual(page.evaluate("""[...document.querySelectorAll('html, nav, .scroller')]
                .filter(e => e.scrollWidth > e.clientWidth).length"""), 0, path)

        def red():
            return page.evaluate("+getComputedStyle(document.body).color.match(/\\d+/)[0]")

        page.prefer("dark")
        self.assertGreater(red(), 200)
        page.click("button.theme")
        page.driver.refresh()
        page.find("h1")
        self.assertLess(red(), 50)

    def test_a_task_on_another_host_is_counted_and_says_where_it_is(self):
        self.stand_in_for_ssh()
        self.open(WEB + ABROAD)
        self.visit(f"/runs/{self.brood('submit', 'sweep')}")
        self.page.find(".lines .text", "over there")
        self.assertEqual(self.page.texts(".step .host"), ["build2"])
        self.page.click(".step .host")
        self.page.find(".inspector dd", "build2")
        self.assertIn("\nbrood_tasks_running 1\n", self.web.ask("GET", "/metrics").text)

    def test_of_thousands_of_nodes_only_those_in_sight_are_drawn(self):
        page = self.page
        steps = ", ".join(["{wait: 1h}"] * 4999)
        self.open(WEB + f"jobs: {{many: {{steps: [{steps}]}}}}")
        self.visit(f"/runs/{self.brood('submit', 'many')}")
        page.find("[role=tree]").send_keys(Keys.END)
        page.find("[aria-selected=true]", "step-4999")
        self.assertLess(len(page.texts("[role=treeitem]")), 60)

    def test_a_read_only_link_has_no_buttons_and_signing_out_ends_it(self):
        page = self.page
        self.open(WEB + "services: {db: sleep 600}", "--read-only")
        self.assertNotIn("token", page.driver.current_url)
        page.click("td a", "db")
        page.find(".title .badge", "running")
        self.assertEqual(page.texts(".title button"), [])
        page.click("button", "Sign out")
        page.find("h1", "Sign in from a terminal")
        self.assertEqual(self.web.ask("GET", "/api/v1/nodes").status, 401)
        page.driver.get(self.sign_in().link)
        page.find("#sections a", "Submit")


unittest.main()
