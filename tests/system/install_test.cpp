#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

class Installed : public Supervised {
 protected:
  void SetUp() override {
    ASSERT_THAT(shell(CMAKE_PROGRAM " --install " BUILD_FOLDER " --prefix first && mv first moved"),
                ExitsWith(0));
    environment.front() = "PATH=" + path("moved/bin") + ":/usr/bin:/bin";
    write("work/brood.yaml",
          "queues: {quick: {}}\nservices: {name-server: x}\njobs: {nightly: {params: {day: "
          "{default: 1}}, run: echo ran}}");
  }
};

TEST_F(Installed, WorksAfterItsTreeHasBeenMoved) {
  EXPECT_EQ(shell("cd work; brood run").out, "nightly | ran\n");
  EXPECT_THAT(shell("cd work; brood doctor").out, HasSubstr(path("moved/libexec/brood")));
  EXPECT_EQ(read("moved/share/brood/brood.schema.json"), brood({"schema"}).out);
}

TEST_F(Installed, HasManualPagesOfEveryCommandAndKey) {
  const Finished program = shell("man --warnings -l moved/share/man/man1/brood.1");
  const Finished file = shell("man --warnings -l moved/share/man/man5/brood.yaml.5");
  EXPECT_EQ(program.err + file.err, "");
  EXPECT_THAT(program.out, AllOf(HasSubstr("brood submit"), HasSubstr("--at TIME"),
                                 HasSubstr("--state-dir DIR")));
  EXPECT_THAT(file.out,
              AllOf(HasSubstr("for_each"), HasSubstr("max_restarts"), HasSubstr("catch_up")));
}

TEST_F(Installed, CompletesCommandsFlagsAndNamesInEachShell) {
  write("try.bash", R"(source ../moved/share/bash-completion/completions/brood
compopt() { :; }
COMP_WORDS=(brood "$@") COMP_CWORD=$#; _brood brood; echo "${COMPREPLY[*]}")");
  const auto bash = [&](const std::string& words) {
    return shell("cd work; bash ../try.bash " + words).out;
  };
  EXPECT_EQ(bash("res"), "restart resume\n");
  EXPECT_EQ(bash("run n"), "nightly\n");
  EXPECT_EQ(bash("stop n"), "name-server nightly\n");
  EXPECT_EQ(bash("submit --q"), "--queue\n");
  EXPECT_EQ(bash("submit --queue ''"), "quick\n");
  EXPECT_EQ(bash("run nightly -p ''"), "day=\n");
  EXPECT_EQ(
      shell("cd work; fish --no-config -c 'source "
            "../moved/share/fish/vendor_completions.d/brood.fish; complete -C \"brood run n\"'")
          .out,
      "nightly\n");

  write("work/.zshrc",
        "fpath=(../moved/share/zsh/site-functions $fpath); autoload compinit; compinit -u; "
        "PS1='ready> '");
  Child zsh = start({"/bin/sh", "-c", "cd work; ZDOTDIR=. exec zsh -i"}, true);
  wait_until("it prompts", [&] { return zsh.out().find("ready> ") != std::string::npos; });
  zsh.type("brood run n\t> ran; exit\n");
  zsh.wait();
  EXPECT_EQ(read("work/ran"), "nightly | ran\n");
}

}  // namespace
}  // namespace brood::test
