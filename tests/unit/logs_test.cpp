#include <gmock/gmock.h>

#include "logs/reader.hpp"
#include "logs/writer.hpp"
#include "support/scratch.hpp"

namespace brood::test {
namespace {

using namespace std::chrono_literals;
using logs::Stream;
using testing::ElementsAre;

class Log : public testing::Test {
 protected:
  logs::Writer writer(std::uint64_t node, std::uint64_t max_size = 1000, std::uint32_t keep = 5) {
    return {{max_size, keep, scratch.path("d/log"), true}, NodeId{node}, 1};
  }

  // "node stream seconds:bytes" for each new chunk.
  std::vector<std::string> read_on() {
    std::vector<std::string> chunks;
    for (const logs::Chunk& chunk : reader.scan()) {
      chunks.push_back(to_string(chunk.node.value_or(NodeId{})) +
                       (chunk.stream == Stream::out ? " out " : " err ") +
                       std::to_string(chunk.time.time_since_epoch() / 1s) + ":" +
                       reader.read(chunk));
    }
    return chunks;
  }

  Scratch scratch;
  logs::Reader reader{scratch.path("d/log")};
};

TEST_F(Log, StaysPlainWhileItsIndexKeepsTimesAndStreams) {
  auto log = writer(7);
  EXPECT_FALSE(scratch.has("d"));
  log.write(Stream::out, "a\n", WallTime(1s));
  log.write(Stream::out, "b\n", WallTime(1s));
  log.write(Stream::err, "c\n", WallTime(2s));
  EXPECT_EQ(scratch.read("d/log"), "a\nb\nc\n");
  EXPECT_THAT(read_on(), ElementsAre("7 out 1:a\nb\n", "7 err 2:c\n"));
}

TEST_F(Log, RotatesBetweenLinesAndKeepsOnlySoMany) {
  auto log = writer(7, 10, 2);
  log.write(Stream::out, "1111\n2222\n3333\n4444444444444444\n5\n6666\n", WallTime(1s));
  EXPECT_EQ(scratch.read("d/log"), "5\n6666\n");
  EXPECT_EQ(scratch.read("d/log.1"), "4444444444444444\n");
  EXPECT_EQ(scratch.read("d/log.2"), "3333\n");
  EXPECT_FALSE(scratch.has("d/log.3"));
}

TEST_F(Log, IsFollowedAcrossRotationsByAnyOfItsWriters) {
  auto one = writer(1, 4);
  auto two = writer(2, 4);
  one.write(Stream::out, "a\n", WallTime(1s));
  EXPECT_THAT(read_on(), ElementsAre("1 out 1:a\n"));
  two.write(Stream::out, "b\nc\n", WallTime(2s));
  one.write(Stream::out, "d\ne\n", WallTime(3s));
  EXPECT_THAT(read_on(), ElementsAre("2 out 2:b\n", "2 out 2:c\n", "1 out 3:d\n", "1 out 3:e\n"));
  EXPECT_THAT(read_on(), ElementsAre());
}

TEST_F(Log, StartsANewWriterOnANewLineWithoutAddingToAnyonesBytes) {
  writer(1).write(Stream::out, "unended", WallTime(1s));
  writer(2).write(Stream::out, "next\n", WallTime(2s));
  EXPECT_EQ(scratch.read("d/log"), "unended\nnext\n");
  EXPECT_THAT(read_on(), ElementsAre("1 out 1:unended", "2 out 2:next\n"));
}

TEST_F(Log, RecoversWhenItIsEmptiedOrDeletedAndCountsTheLoss) {
  auto log = writer(1);
  log.write(Stream::err, "a\n", WallTime(1s));
  scratch.write("d/log", "");
  log.write(Stream::out, "b\n", WallTime(2s));
  EXPECT_THAT(read_on(), ElementsAre("1 out 2:b\n"));

  std::filesystem::remove_all(scratch.path("d"));
  log.write(Stream::out, "c\n", WallTime(3s));
  EXPECT_THAT(read_on(), ElementsAre("1 out 3:c\n"));
  EXPECT_EQ(log.lost_bytes(), 4U);
}

TEST_F(Log, CountsWhatCannotBeWritten) {
  logs::Writer log({1000, 5, "/dev/full", true}, NodeId{1}, 1);
  log.write(Stream::out, "abc\n", WallTime(1s));
  EXPECT_EQ(log.lost_bytes(), 4U);
}

TEST_F(Log, IsReadWholeWithoutItsIndex) {
  scratch.write("d/log", "a\nb\n");
  EXPECT_THAT(read_on(), ElementsAre("0 out 0:a\nb\n"));
}

}  // namespace
}  // namespace brood::test
