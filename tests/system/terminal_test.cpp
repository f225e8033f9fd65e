#include "system/sandbox.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

// A shell in a tmux server of the test's own, so that the screen can be read as a user sees it.
class Terminal : public Sandbox {
 protected:
  void SetUp() override {
    ASSERT_THAT(tmux({"new-session", "-d", "-x", "90", "-y", "40", "bash --norc"}), ExitsWith(0));
  }
  void TearDown() override {
    tmux({"kill-server"});
    Sandbox::TearDown();
  }

  Finished tmux(Words arguments) {
    arguments.insert(arguments.begin(),
                     {"/usr/bin/tmux", "-u", "-f", "/dev/null", "-S", path("tmux")});
    return start(arguments).wait();
  }
  void enter(const std::string& line) { tmux({"send-keys", line, "Enter"}); }

  std::string wait_for_screen(const std::string& pattern) {
    std::string screen;
    wait_until("the screen shows " + pattern, [&] {
      return testing::Value(screen = tmux({"capture-pane", "-p"}).out, ContainsRegex(pattern));
    });
    return screen;
  }
};

TEST_F(Terminal, ShowsALiveTreeAndLeavesOnlyOutputAndTheTable) {
  write("brood.yaml", "jobs:\n  j:\n    steps:\n    - echo early\n    - name: slow\n      run: " +
                          await_go + "\n    - {run: echo late, for_each: [a, b]}\n");
  enter("brood run");
  const std::string live = wait_for_screen("j +running +[0-9.]+m?s +1/4 steps done.*slow +running");
  EXPECT_THAT(live, ContainsRegex("step-3 +waiting"));
  write("go", "");
  EXPECT_THAT(wait_for_screen("j succeeded in"),
              AllOf(HasSubstr("j/step-1 | early\nj/step-3/a | late\nj/step-3/b | late\n\nSTEP"),
                    Not(HasSubstr("running")), Not(HasSubstr("steps done"))));
}

TEST_F(Terminal, TurnsCtrlZIntoPauseAndFgIntoResume) {
  job("run: actor record-signals a");
  enter("brood run");
  wait_for_file("a.ready");
  tmux({"send-keys", "C-z"});
  wait_for_screen("Stopped");
  EXPECT_EQ(status("j"), "paused");
  wait_until("the task is frozen", [] { return processes("actor").at(0).is_stopped(); });
  write("go", "");
  enter("fg");
  wait_for_screen("j succeeded in");
}

using Colour = Sandbox;

TEST_F(Colour, IsLeftOutWithNoColor) {
  job("run: echo x");
  const auto coloured = ContainsRegex("\x1b\\[[0-9;]*m");
  EXPECT_THAT(start_brood({"run"}, true).wait().out, coloured);
  environment.emplace_back("NO_COLOR=1");
  EXPECT_THAT(start_brood({"run"}, true).wait().out, AllOf(HasSubstr("succeeded"), Not(coloured)));
}

}  // namespace
}  // namespace brood::test
