// Files as people save them, and files that are too much, through the real programs.
#include "system/sandbox.hpp"

namespace brood::test {
namespace {

using testing::HasSubstr;

std::string as_windows_saves(std::u16string_view text) {
  std::string bytes = "\xFF\xFE";
  const auto add = [&](char16_t unit) {
    bytes += {static_cast<char>(unit & 0xFFU), static_cast<char>(unit >> 8U)};
  };
  for (const char16_t unit : text) {
    if (unit == u'\n') add(u'\r');
    add(unit);
  }
  return bytes;
}

using SavedFiles = Sandbox;

TEST_F(SavedFiles, InUtf16AndAnOddFolderGiveTheCleanResult) {
  const std::string folder = "Mes tâches [2026] (l'été)/";
  write(folder + "brood.yaml", as_windows_saves(u"include: à part/*.yml  \n"));
  write(folder + "à part/j.yml", as_windows_saves(uR"(
jobs:
  j:
    env_file: mes réglages.env
    for_each: {run: cat "la liste.txt"}
    run: |
      echo "<$CITY><$DISH><$BROOD_ITEM>" \
        >> ../../out
)"));
  write(folder + "à part/mes réglages.env",
        as_windows_saves(u"export CITY=Zürich  \nDISH = \"crème brûlée\"\n"));
  write(folder + "à part/la liste.txt", as_windows_saves(u"my file\n\nœuf\n"));
  EXPECT_THAT(brood({"run", "-c", folder + "brood.yaml"}), ExitsWith(0));
  EXPECT_EQ(read("out"), "<Zürich><crème brûlée><my file>\n<Zürich><crème brûlée><œuf>\n");
}

TEST_F(SavedFiles, InALegacyCodePageAreRefusedWithTheLineAndTheCure) {
  job("{env_file: a.env, run: touch ran}");
  write("a.env", "A=1\r\nB=caf\xE9\r\n");
  EXPECT_THAT(brood({"run"}).err,
              HasSubstr("a.env:2: invalid UTF-8 (byte 0xe9); save the file as UTF-8"));
  EXPECT_FALSE(has("ran"));
}

// No process of Brood's gets more than a gibibyte.
class TooMuch : public Sandbox {
 protected:
  std::string refusal(const std::string& command) {
#ifdef __SANITIZE_ADDRESS__
    const std::string cap =
        "export ASAN_OPTIONS=$ASAN_OPTIONS:quarantine_size_mb=1:hard_rss_limit_mb=1024";
#else
    const std::string cap = "ulimit -d 1048576";
#endif
    const Finished finished = shell(cap + "; brood " + command + " 2>&1");
    EXPECT_NE(finished.status, 0);
    return finished.out;
  }
};

TEST_F(TooMuch, FilesWithoutAnEnd) {
  EXPECT_THAT(refusal("check -c /dev/zero"), HasSubstr("larger than the limit of 16M"));
  write("brood.yaml", "include: /dev/zero");
  EXPECT_THAT(refusal("check"), HasSubstr("larger than the limit of 16M"));
  job("{env_file: /dev/zero, run: 'true'}");
  EXPECT_THAT(refusal("run"), HasSubstr("larger than the limit of 1M"));
}

TEST_F(TooMuch, Nesting) {
  for (const char* level : {"[", "{a: ", "- ", "? "}) {
    shell("yes -- '" + std::string(level) + "' | tr -d '\\n' | head -c 2000000 > brood.yaml");
    EXPECT_THAT(refusal("check"), HasSubstr("limit of 64")) << level;
  }
  shell("for n in $(seq 70); do echo include: $((n + 1)).yaml > $n.yaml; done");
  EXPECT_THAT(refusal("check -c 1.yaml"), HasSubstr("limit of 64"));
}

TEST_F(TooMuch, Nodes) {
  shell("(echo [; yes a, | head -n 3000000) | tr -d '\\n' > brood.yaml");
  EXPECT_THAT(refusal("check"), HasSubstr("a million nodes"));
}

TEST_F(TooMuch, CopiesOfALongValue) {
  const std::string value(500'000, 'x');
  std::string lines = "A=" + value + "\n";
  std::string keys = "A: " + value;
  for (int copy = 0; copy < 5000; ++copy) {
    lines += "B" + std::to_string(copy) + "=${A}\n";
    keys += ", B" + std::to_string(copy) + ": '${A}'";
  }
  write("a.env", lines);
  for (const std::string& source :
       Words{"env_file: a.env", "steps: {run: x, env_file: a.env}", "env: {" + keys + "}"}) {
    job(source.starts_with("steps") ? source : "run: x\n" + source);
    EXPECT_THAT(refusal("run"), HasSubstr("together grow beyond 16 MiB"));
  }
  job("{run: 'true', env: {A: " + value + "}}");
  EXPECT_THAT(refusal("run"), HasSubstr("variables are too long"));
}

TEST_F(TooMuch, Items) {
  job("{for_each: {run: 'yes'}, run: 'true'}");
  EXPECT_THAT(refusal("run"), HasSubstr("printed more than 16 MiB of items"));
  job("{for_each: {run: seq 1000001}, run: 'true'}");
  EXPECT_THAT(refusal("run"), HasSubstr("printed more than a million items"));
}

}  // namespace
}  // namespace brood::test
