#include <set>

#include "base/strings.hpp"
#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

class OwnPlugin : public Supervised {
 protected:
  void SetUp() override {
    std::filesystem::copy_file(BUILD_FOLDER "/tests/libunruly.so", path("unruly.so"));
    std::filesystem::permissions(path("unruly.so"), std::filesystem::perms(0755));
  }

  void declare(const std::string& rest, const std::string& settings = "") {
    write("brood.yaml", "plugins: {unruly: {path: unruly.so, in: ." + settings + "}}\n" + rest);
  }

  Json described() {
    for (const Json& plugin : query({"plugins"})) {
      if (plugin["name"] == "unruly") return plugin;
    }
    return {};
  }

  void wait_for_health(const std::string& health) {
    wait_until("the plugin is " + health, [&] { return described()["health"] == health; });
  }

  std::string complaint_about(const std::string& source) {
    write("odd.c", "#include <brood/plugin.h>\n" + source);
    EXPECT_THAT(shell("cc -shared -fPIC -I " SOURCE_FOLDER "/tests/abi/first odd.c -o odd.so"),
                ExitsWith(0));
    write("brood.yaml", "plugins:\n  odd: {path: odd.so}\n");
    return brood({"check"}).err;
  }
};

TEST_F(OwnPlugin, BuiltOnTheFirstAbiAdmitsAmendsRefusesAndPrepares) {
  declare(
      "jobs:\n  calm: {mood: calm, steps: [{name: s, run: echo $MOOD}]}\n  amend: {mood: amend, "
      "run: 'true'}\n  refuse: {mood: refuse, run: touch ran}");
  EXPECT_THAT(must_do({"run", "calm"}), testing::EndsWith("| calm"));
  must_do({"run", "amend"});
  const Json amended = show("amend");
  EXPECT_EQ(amended["priority"], 7);
  EXPECT_EQ(amended["charge"], "levy");
  EXPECT_EQ(amended["limits"]["cpu"], 180);
  EXPECT_THAT(brood({"run", "refuse"}).err, HasSubstr("unruly: not today"));
  EXPECT_EQ(status("refuse"), "failed/rejected");
  EXPECT_FALSE(has("ran"));
  const Finished parrot = brood({"parrot", "hello"});
  EXPECT_EQ(parrot.out, "hello");
  EXPECT_THAT(parrot, ExitsWith(3));
}

TEST_F(OwnPlugin, HasItsKeysAndSettingsCheckedAndInTheSchema) {
  declare("jobs:\n  j:\n    mood: cslm\n    run: x", ", inn: 1");
  EXPECT_THAT(brood({"check"}).err,
              AllOf(HasSubstr("brood.yaml:1:"), HasSubstr("unknown key 'inn'")));
  declare("jobs:\n  j:\n    mood: cslm\n    run: x");
  EXPECT_THAT(brood({"check"}).err, AllOf(HasSubstr("brood.yaml:4:"), HasSubstr("'calm'")));
  declare("jobs: {j: x}");
  EXPECT_THAT(brood({"schema"}).out, AllOf(HasSubstr("\"mood\""), HasSubstr("\"checkpoint\"")));
}

TEST_F(OwnPlugin, HasReadTheWholeRunWhenItReturns) {
  declare("jobs: {j: {steps: ['true', 'true']}}");
  must_do({"run"});
  EXPECT_EQ(lines_of(read("seen")).size(), story().size());
}

TEST_F(OwnPlugin, ThatCrashesIsQuarantinedAndItsJobsAreHeld) {
  declare("services: {s: sleep 600}\njobs: {risky: {mood: crash, run: touch ran}, plain: 'true'}");
  write("armed", "");
  up();
  wait_for_status("s", "running");
  const int pid = pid_of("s");
  const std::string job = must_do({"submit", "risky"});
  wait_for_health("quarantined");
  EXPECT_THAT(reason_of(job),
              HasSubstr("waits for the plugin unruly, which is quarantined, since it crashed"));
  must_do({"submit", "plain", "--wait"});

  kill_supervisor();
  std::filesystem::remove(path("armed"));
  up();
  EXPECT_EQ(described()["health"], "quarantined");
  EXPECT_EQ(pid_of("s"), pid);
  EXPECT_FALSE(has("ran"));
  must_do({"plugins", "release", "unruly"});
  must_do({"wait", job});
  EXPECT_TRUE(has("ran"));
}

TEST_F(OwnPlugin, ThatHangsDelaysOnlyWhatWaitsForIt) {
  declare("jobs: {risky: {mood: hang, run: 'true'}, plain: 'true'}", ", deadline: 1s");
  write("armed", "");
  up();
  Child submit = start_brood({"submit", "risky"});
  must_do({"submit", "plain", "--wait"});
  const std::string job(trim(submit.wait().out));
  wait_for_health("failed");
  EXPECT_THAT(reason_of(job), HasSubstr("gave no answer within 1s"));
  must_do({"stop", job});
  EXPECT_EQ(status(job), "stopped/operator");
}

TEST_F(OwnPlugin, ThatHangsOverOneTaskMissesItsDeadlineHoweverManyOthersItAnswers) {
  declare(
      "jobs: {busy: {mood: calm, while: 'true', run: 'true'}, risky: {mood: stall, run: 'true'}}",
      ", deadline: 1s");
  write("armed", "");
  up();
  must_do({"submit", "busy"});
  must_do({"submit", "risky"});
  wait_for_health("failed");
  EXPECT_THAT(reason_of("risky"), HasSubstr("gave no answer within 1s"));
}

TEST_F(OwnPlugin, WhoseFolderIsRemovedGetsANewOneAndReadsOn) {
  declare("jobs: {j: 'true'}");
  up();
  must_do({"run"});
  const auto has_caught_up = [&] {
    return described()["unread_events"] == 0 && has(".brood/plugins/unruly/.cursor");
  };
  wait_until("it has caught up", has_caught_up);
  std::filesystem::remove_all(path(".brood/plugins/unruly"));
  must_do({"submit", "j", "--wait"});
  wait_until("it has caught up again", has_caught_up);
  const Words seen = lines_of(read("seen"));
  EXPECT_EQ(std::ranges::count(seen, "1"), 1);
  EXPECT_EQ(std::set(seen.begin(), seen.end()).size(), story().size());
}

TEST_F(OwnPlugin, MissesNoEventAcrossCrashesAndPruning) {
  declare("jobs: {crash: 'true', j: {run: 'true', history: {keep: 1}}}");
  write("armed", "");
  up();
  must_do({"submit", "crash", "--wait"});
  wait_for_health("quarantined");
  for (int run = 0; run < 4; ++run) must_do({"submit", "j", "--wait"});
  kill_supervisor();
  std::filesystem::remove(path("armed"));
  up();
  must_do({"plugins", "release", "unruly"});
  wait_until("it has caught up", [&] { return described()["unread_events"] == 0; });
  const Words seen = lines_of(read("seen"));
  const Json last = Json::parse(lines_of(must_do({"journal", "--json"})).back());
  EXPECT_EQ(std::set(seen.begin(), seen.end()).size(), last["sequence"]);
}

TEST_F(OwnPlugin, ThatIsNoneGetsAClearError) {
  EXPECT_THAT(complaint_about("int unrelated;"),
              AllOf(HasSubstr("brood.yaml:2:"), HasSubstr("does not define brood_plugin_entry")));
  EXPECT_THAT(complaint_about("const brood_plugin *brood_plugin_entry(void) { static brood_plugin "
                              "p = {99}; return &p; }"),
              HasSubstr("built for plugin ABI 99"));
  EXPECT_THAT(complaint_about("void absent(void); const brood_plugin *brood_plugin_entry(void) { "
                              "absent(); return 0; }"),
              HasSubstr("undefined symbol: absent"));
  write("brood.yaml", "plugins: {sumary: {}}");
  EXPECT_THAT(brood({"check"}).err, HasSubstr("'summary'"));
}

TEST_F(OwnPlugin, ThatOthersCanWriteIsRefusedByRoot) {
  if (::geteuid() != 0) GTEST_SKIP() << "needs root";
  declare("");
  std::filesystem::permissions(path("unruly.so"), std::filesystem::perms(0757));
  EXPECT_THAT(brood({"check"}).err, HasSubstr("others can write to it"));
}

TEST_F(OwnPlugin, FromTheGuideBuildsAgainstTheInstalledSdk) {
  const std::string guide = Scratch::read(SOURCE_FOLDER "/docs/plugin-guide.md");
  const auto block = [&](const std::string& language) {
    const std::size_t start = guide.find('\n', guide.find("```" + language + "\n")) + 1;
    return guide.substr(start, guide.find("```", start) - start);
  };
  EXPECT_LT(lines_of(block("c")).size(), 60);
  write("ticket.c", block("c"));
  write("CMakeLists.txt", block("cmake"));
  write("brood.yaml", block("yml"));
  ASSERT_THAT(
      shell(CMAKE_PROGRAM " --install " BUILD_FOLDER " --prefix prefix && " CMAKE_PROGRAM
                          " -B out -G Ninja -DCMAKE_PREFIX_PATH=$PWD/prefix && ninja -C out"),
      ExitsWith(0));
  ASSERT_THAT(
      shell("export PKG_CONFIG_PATH=prefix/share/pkgconfig CC='cc -std=c99 -pedantic -Wall -Wextra "
            "-Werror'; $CC -shared -fPIC $(pkg-config --cflags brood) ticket.c -o ticket.so"),
      ExitsWith(0));
  EXPECT_EQ(must_do({"run", "deploy"}), "deploy | deploying");
  EXPECT_THAT(brood({"run", "sneak"}).err, HasSubstr("every job needs a ticket"));
  EXPECT_EQ(read("ended.log"), "deploy succeeded\nsneak failed\n");
}

}  // namespace
}  // namespace brood::test
