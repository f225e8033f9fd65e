#include <gmock/gmock.h>

#include <csignal>

#include "base/encoding.hpp"
#include "base/pattern.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "policies/retry.hpp"

namespace brood::test {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;
using testing::HasSubstr;

TEST(Patterns, TakeBackslashDForADigitInsideBracketsAndOut) {
  for (const char* text : {R"(^\d+$)", R"(^[a\d]+$)", R"(^[[:alpha:]\d]+$)", R"(^[]\d]\d$)"}) {
    EXPECT_TRUE(Pattern::compile(text).value().is_in("42")) << text;
    EXPECT_FALSE(Pattern::compile(text).value().is_in("4-")) << text;
  }
}

TEST(Durations, AreReadInEveryDocumentedForm) {
  EXPECT_EQ(parse_duration("250ms"), 250ms);
  EXPECT_EQ(parse_duration("90s"), 90s);
  EXPECT_EQ(parse_duration("1h30m"), 90min);
  EXPECT_EQ(parse_duration("1h 30m"), 90min);
  EXPECT_EQ(parse_duration("2d"), 48h);
  EXPECT_EQ(parse_duration("7"), 7s);
  EXPECT_EQ(parse_duration("0.25"), 250ms);
}

TEST(Durations, RefuseWhatIsAmbiguousOrHuge) {
  for (const char* text :
       {"", "s", "-1", "1h30", "30m1h", "1s1s", "5M", "1,5s", "1e3", "1.2.3", "40000d", "nan"}) {
    EXPECT_EQ(parse_duration(text), std::nullopt) << text;
  }
}

TEST(Sizes, ArePowersOf1024) {
  EXPECT_EQ(parse_size("512K"), 512U << 10U);
  EXPECT_EQ(parse_size("64M"), 64U << 20U);
  EXPECT_EQ(parse_size("1GiB"), 1U << 30U);
  EXPECT_EQ(parse_size("1.5 kb"), 1536U);
  EXPECT_EQ(parse_size("100"), 100U);
  for (const char* text : {"", "K", "1.5", "-1K", "1X", "1Kx", "99999999999T"})
    EXPECT_EQ(parse_size(text), std::nullopt) << text;
}

TEST(Signals, AreKnownByNameOrNumber) {
  for (const char* text : {"TERM", "SIGTERM", "term", "15"})
    EXPECT_EQ(parse_signal(text), SIGTERM) << text;
  for (const char* text : {"0", "-9", "999", "TREM", ""})
    EXPECT_EQ(parse_signal(text), std::nullopt) << text;
}

TEST(Quantities, AreRoundedForReading) {
  EXPECT_EQ(format_duration(250ms), "250ms");
  EXPECT_EQ(format_duration(1540ms), "1.5s");
  EXPECT_EQ(format_duration(90min + 5s), "1h30m");
  EXPECT_EQ(format_duration(2min), "2m");
  EXPECT_EQ(format_size(1536), "1.5K");
  EXPECT_EQ(format_size(16U << 20U), "16M");
}

TEST(Times, AreWrittenAndReadAsUtc) {
  const WallTime time(1767580201120ms);
  EXPECT_EQ(format_utc(time), "2026-01-05T02:30:01.120Z");
  EXPECT_EQ(parse_utc("2026-01-05T02:30:01.120Z"), time);
  EXPECT_EQ(parse_utc("2026-02-30T02:30:01.120Z"), std::nullopt);
}

TEST(Decoding, GivesTheSameTextForEveryWayOfSavingIt) {
  const std::string clean = "a: é😀\n";
  const std::vector<std::string> saved = {
      "\xEF\xBB\xBF" + clean,
      "a: é😀\r\n",
      "a: é😀\r",
      "\xFF\xFE"
      "a\0:\0 \0\xE9\0\x3D\xD8\0\xDE\r\0\n\0"s,
      "a\0:\0 \0\xE9\0\x3D\xD8\0\xDE\n\0"s,
      "\xFE\xFF\0a\0:\0 \0\xE9\xD8\x3D\xDE\0\0\n"s,
      "\xFF\xFE\0\0"
      "a\0\0\0:\0\0\0 \0\0\0\xE9\0\0\0\0\xF6\x01\0\n\0\0\0"s,
  };
  for (const std::string& bytes : saved) {
    const DecodedText decoded = decode_text(bytes);
    EXPECT_EQ(decoded.text, clean);
    EXPECT_FALSE(decoded.flaw);
  }
}

TEST(Decoding, NamesTheFirstByteThatIsNotText) {
  for (const char* bytes : {"ab\xE9 c", "ab\xC0\x80", "ab\xED\xA0\x80", "ab\xF0\x9F"}) {
    const auto flaw = decode_text(bytes).flaw;
    ASSERT_TRUE(flaw) << printable(bytes);
    EXPECT_EQ(flaw->offset, 2U);
    EXPECT_THAT(flaw->message, HasSubstr("invalid UTF-8"));
  }
  EXPECT_THAT(decode_text("\xFF\xFE"
                          "a\0\x3D\xD8"
                          "a\0"s)
                  .flaw.value()
                  .message,
              HasSubstr("invalid UTF-16"));
}

TEST(Escaping, CarriesAnyBytesThroughValidUtf8) {
  const std::string bytes = "caf\xE9 é \0 00 \xFF"s;
  EXPECT_EQ(valid_utf8(escape_bytes(bytes)), escape_bytes(bytes));
  EXPECT_EQ(unescape_bytes(escape_bytes(bytes)), bytes);
  EXPECT_EQ(escape_bytes("plain é"), "plain é");
}

TEST(Escaping, KeepsTextFromSteeringATerminal) {
  EXPECT_EQ(printable("a\x1b[2J\xC2\x9B é\n"), R"(a\x1b[2J\xc2\x9b é\n)");
}

TEST(Suggestions, OfferOnlyWhatIsClose) {
  const std::vector<std::string_view> names = {"retries", "run", "timeout"};
  EXPECT_EQ(nearest("retires", names), "retries");
  EXPECT_EQ(nearest("RUN", names), "run");
  EXPECT_EQ(nearest("banana", names), std::nullopt);
}

TEST(Backoff, IsImmediateOnceAndThenDoublesToItsCap) {
  std::vector<Duration> delays;
  for (const std::uint32_t failures : {1U, 2U, 3U, 4U, 7U, 8U, 4'000'000'000U})
    delays.push_back(policies::backoff_delay({}, failures));
  EXPECT_THAT(delays, testing::ElementsAre(0s, 1s, 2s, 4s, 32s, 60s, 60s));
}

TEST(Backoff, StartsOverAfterTenSecondsOfRunning) {
  EXPECT_EQ(policies::count_quick_failure(5, 9s), 6U);
  EXPECT_EQ(policies::count_quick_failure(5, 10s), 1U);
}

}  // namespace
}  // namespace brood::test
