#include <gmock/gmock.h>

#include "model/env_file.hpp"

namespace brood::test {
namespace {

using testing::HasSubstr;

std::string expanded(std::string_view text) {
  const auto value = expand(text, {{"A", "a"}, {"EMPTY", ""}, {"TRICK", "${A}"}});
  return value ? *value : "error: " + value.error().message;
}

TEST(Expansion, KnowsTwoFormsAndOneEscape) {
  EXPECT_EQ(expanded("<${A}>"), "<a>");
  EXPECT_EQ(expanded("${B:-b} ${EMPTY:-e} ${A:-x} [${EMPTY}]"), "b e a []");
  EXPECT_EQ(expanded("${B:-${A}/x}"), "a/x");
  EXPECT_EQ(expanded("${A:-${UNSET}}"), "a");
  EXPECT_EQ(expanded("$${A} $A $$ $(id) `id` }"), "${A} $A $$ $(id) `id` }");
}

TEST(Expansion, NeverExpandsAValueTwice) { EXPECT_EQ(expanded("${TRICK}"), "${A}"); }

TEST(Expansion, RefusesUnsetNamesAndOtherForms) {
  EXPECT_THAT(expanded("${B}"), HasSubstr("${B} is not set"));
  for (const char* text : {"${A", "${}", "${A:?x}", "${A-x}", "${1}", "${B:-x"}) {
    EXPECT_THAT(expanded(text), HasSubstr("expected ${NAME} or ${NAME:-default}")) << text;
  }
}

TEST(Expansion, StopsValuesThatDoubleWithoutEnd) {
  Environment environment{{"A", "xx"}};
  Result<std::string> value;
  for (int round = 0; round < 64 && (value = expand("${A}${A}", environment)); ++round)
    environment["A"] = *value;
  ASSERT_FALSE(value);
  EXPECT_THAT(value.error().message, HasSubstr("1 MiB"));
}

TEST(EnvFile, IsReadAsPeopleWriteIt) {
  Environment environment{{"HOME", "/h"}};
  const auto applied = apply_env_file("f",
                                      "\xEF\xBB\xBF# comment\r\n"
                                      "PLAIN=two words  \r\n"
                                      "  export SPACED = x # note\r\n"
                                      "\r\n"
                                      "HASH=a#b\n"
                                      "EMPTY=\n"
                                      "SINGLE='${HOME} \\n \"'\n"
                                      "DOUBLE=\"${HOME}\\t\\\"\\${HOME} #\" # note\n"
                                      "LONG=\"one\ntwo\"\n"
                                      "AGAIN=${PLAIN}=é",
                                      environment);
  ASSERT_TRUE(applied) << applied.error().message;
  EXPECT_EQ(environment, (Environment{{"HOME", "/h"},
                                      {"PLAIN", "two words"},
                                      {"SPACED", "x"},
                                      {"HASH", "a#b"},
                                      {"EMPTY", ""},
                                      {"SINGLE", "${HOME} \\n \""},
                                      {"DOUBLE", "/h\t\"${HOME} #"},
                                      {"LONG", "one\ntwo"},
                                      {"AGAIN", "two words=é"}}));
}

TEST(EnvFile, NamesTheLineOfAMistake) {
  const std::vector<std::pair<std::string, std::string>> mistakes = {
      {"A=1\nB\n", "f:2: expected NAME=value"},
      {"A B=1", "f:1: 'A B' is not a variable name"},
      {"\nA=\"x\nB=2\n", "f:2: the quote is never closed"},
      {"A='x' y", "f:1: unexpected 'y'"},
      {"A=“x”", "f:1: curly quotes"},
      {"A=1\nB=caf\xE9", "f:2: invalid UTF-8"},
      {"A=${NOPE}", "f:1: ${NOPE} is not set"}};
  for (const auto& [bytes, message] : mistakes) {
    Environment environment;
    const auto applied = apply_env_file("f", bytes, environment);
    ASSERT_FALSE(applied) << bytes;
    EXPECT_THAT(applied.error().message, HasSubstr(message));
  }
}

}  // namespace
}  // namespace brood::test
