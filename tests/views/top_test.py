"""`brood top`, in tmux."""

import re
import shlex
import subprocess
import unicodedata
import unittest

from sandbox import ABROAD, BROOD, PATIENCE, Sandbox, wait_until

FILE = r"""
queues: {default: {}, parked: {max_running: 0}}
services:
  db: echo accepting connections; exec sleep 600
jobs:
  build:
    parallel: true
    steps:
      - name: east
        run: echo sunrise; until [ -e go ]; do sleep 0.05; done; echo noon; sleep 600
      - {name: west, run: echo sunset; exec sleep 600}
  broken: {steps: [{name: culprit, run: exit 3}]}
  later: {run: "true", queue: parked}
  nightly: {run: "true", schedule: "30 2 1 1 *"}
  spin: while :; do :; done
  wide: {for_each: [日本語, plain], parallel: true, run: 'echo "$BROOD_ITEM 表示幅"; exec sleep 600'}
  hostile: |
    printf '\033]2;owned\007\033[2J\033[31mred\033[0m \033c \233 \302\233 \016 done\n'
    exec sleep 600
  asker: echo "got $(brood ask "$(printf 'Which \033[2J colour?')")"
  curious: brood ask "$(seq -s ' ' 1000 1050) Is it late?"; brood ask "Erase it all?"
  careful: {run: "true", confirm: Really}
"""


def columns(text):
    return sum(2 if unicodedata.east_asian_width(letter) == "W" else 1 for letter in text)


class Screen(Sandbox):
    def tmux(self, *words):
        return subprocess.run(["tmux", "-u", "-f", "/dev/null", "-S", "tmux.sock", *words],
                              cwd=self.folder, env=self.environment, timeout=PATIENCE,
                              capture_output=True, text=True, check=True).stdout

    def open_top(self, prefix=""):
        command = f"{prefix} {shlex.quote(BROOD)} top; echo status $?; exec sleep 600"
        self.tmux("new-session", "-d", "-x", "100", "-y", "30", "sh", "-c", command)
        self.addCleanup(self.tmux, "kill-server")

    def start(self, *jobs):
        self.up(FILE)
        numbers = [self.brood("submit", job) for job in jobs]
        self.open_top()
        self.see(r"db .* running")
        return numbers

    def screen(self):
        return self.tmux("capture-pane", "-p")

    def see(self, pattern):
        return wait_until(lambda: re.search(pattern, self.screen(), re.M), self.screen)

    def see_no(self, pattern):
        wait_until(lambda: not re.search(pattern, self.screen(), re.M), self.screen)

    def press(self, *keys):
        self.tmux("send-keys", *keys)

    def select(self, path):
        self.see(rf" {path.split('/')[-1]} ")
        self.press("/", path, "Enter")
        self.see(f"filter: {path}")
        self.press("Home", *["Down"] * path.count("/"))
        self.see(rf"^── {path} ")

    def test_it_lists_each_kind_in_its_place_and_follows_the_journal(self):
        self.start("later")
        self.brood("submit", "broken")
        self.see(r"^Services\n.* db .*\nWaiting\n.* nightly .* scheduled .*\n"
                 r"Queued\n.* later .* queued .*\nRecently ended\n ▸ broken .* failed")
        self.see("accepting connections")
        self.press("End", "Right")
        self.see(r"└── culprit .* failed .* exited with status 3")
        self.press("q")
        self.see(r"\A\s*status 0")

    def test_it_shows_cpu_and_memory(self):
        self.start("spin")
        self.see(r"spin .* running +[1-9]\d*% +[\d.]+[KM]")

    def test_trees_fold_and_filter_and_the_log_follows_the_selection(self):
        self.start("build")
        self.see(r"▾ build .*\n ├── east .*\n └── west ")
        self.press("Down")
        self.see(r"^west +sunset")
        self.press("Left")
        self.see("▸ build")
        self.see_no("├── east")
        self.press("Space", "Down")
        self.see(r"^── build/east .*\nsunrise\n\n")
        (self.folder / "go").touch()
        self.see(r"^sunrise\nnoon")
        self.press("Enter")
        self.see(r"\Abrood .*\n── build/east .*\nsunrise\nnoon")
        self.press("Enter", "/", "WEST", "Enter")
        self.see(r"^Jobs\n ▾ build .*\n └── west .*\n\n")
        self.see_no(" db ")
        self.press("/", "x")
        self.see("Nothing matches")
        self.press("Escape")
        self.see(" db ")

    def test_keys_pause_restart_stop_and_start(self):
        self.start()
        self.press("p")
        self.see("db .* paused")
        self.press("p")
        self.see("db .* running")
        self.press("s")
        self.see(r"Stop db\? \[y/n\]")
        self.press("n", "r", "y")
        self.see("^restarted db")
        self.assertEqual(self.show("db")["attempts"], 2)
        self.press("s", "y")
        self.see("db .* stopped")
        self.assertEqual(self.show("db")["cause"], "operator")
        self.press("s")
        self.see("db has ended")
        self.press("r", "y")
        self.wait_for_state("db", "running")

    def test_questions_are_answered(self):
        [asker] = self.start("asker")
        self.see(r"^Jobs\n +asker .* asking")
        self.press("a")
        self.see(r"^── asker asks ─+\nWhich \\x1b\[2J colour\?\nAnswer:")
        self.press("-l", "grün世界")
        self.press("BSpace", "Enter")
        self.wait_for_state(asker, "succeeded")
        self.assertEqual(self.brood("logs", asker, "--raw"), "got grün世")
        careful = self.brood("submit", "careful")
        self.see("careful .* asking")
        self.press("a")
        self.see(r"^Really\nStart it\? \[y/n\]")
        self.press("y")
        self.wait_for_state(careful, "succeeded")

    def test_a_long_question_is_shown_whole_and_a_late_answer_is_not_sent(self):
        [job] = self.start("curious")
        self.see("curious .* asking")
        self.press("/", "asking", "Enter")
        self.see_no(" db ")
        self.press("a")
        self.see(r"^1000 .* 1019\n1020 .* 1039\n1040 .* 1050 Is it late\?\nAnswer:")
        self.brood("answer", job, "very")
        self.wait_for_question(job, "Erase")
        self.press("yes", "Enter")
        self.see("no longer open")
        self.brood("answer", job, "no")
        self.brood("wait", job)
        self.assertEqual(self.brood("logs", job, "--raw"), "very\nno")

    def test_columns_line_up_after_wide_characters_at_any_size(self):
        self.start("wide")
        self.select("wide")
        self.see("日本語 表示幅")
        for width, height in (100, 30), (1, 1), (12, 3), (45, 12), (160, 50):
            self.tmux("resize-window", "-x", str(width), "-y", str(height))
            if width > 12:
                rows = self.see(r"^(.*日本語.*)running.*\n(.*plain.*)running(?s:.*)\nq quit.*\n\Z")
                self.assertEqual(columns(rows[1]), columns(rows[2]))
        self.see(r"^── wide ─{152}$")
        self.tmux("resize-window", "-x", "60", "-y", "6")
        self.see(r"▾ wide .*\n ↓ 2 more lines\nq quit")

    def test_a_task_on_another_host_is_counted_and_says_where_it_is(self):
        self.stand_in_for_ssh()
        self.up(ABROAD)
        self.brood("submit", "sweep")
        self.open_top()
        self.see(r"\Abrood  1 task running\n.* HOST(?s:.*)└── far .* running .* build2")
        self.press("End")
        self.see("^── sweep/far on build2 .*\nover there")

    def test_output_cannot_steer_the_terminal(self):
        self.start("hostile")
        self.select("hostile")
        self.see(re.escape(r"\x1b]2;owned\x07red \x1bc \x9b \xc2\x9b \x0e done"))
        self.assertNotIn("owned", self.tmux("display-message", "-p", "#{pane_title}"))
        self.assertNotIn("\x1b[31mred", self.tmux("capture-pane", "-p", "-e"))

    def test_it_outlasts_the_supervisor_and_does_without_unicode(self):
        self.write(FILE)
        self.open_top("LC_ALL=C")
        self.see("no supervisor is running")
        self.brood("up", "-d")
        self.brood("submit", "build")
        self.see(r"^ - build .*\n \|-- east .*\n `-- west ")
        self.brood("down")
        self.see("no supervisor is running(?s:.*)build .* interrupted")
        self.press("C-c")
        self.see("status 0")

    def test_it_says_when_it_has_no_terminal_to_draw_on(self):
        self.write(FILE)
        finished = self.run_brood("top")
        self.assertEqual(finished.returncode, 1)
        self.assertIn("needs a terminal", finished.stderr)
        self.open_top("TERM=dumb")
        self.see("cannot draw on a terminal of type 'dumb'\nstatus 1")


unittest.main()
