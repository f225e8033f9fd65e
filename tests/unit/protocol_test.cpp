#include "keeper/protocol.hpp"

#include <gmock/gmock.h>

namespace brood::test {
namespace {

using namespace std::string_literals;

// A keeper of protocol version 1 saying "exited with status 7, 3 lines". It must always be
// understood.
const std::string first_status =
    "\x1b\x01\x01\x01\x04\x16\x01\x08"
    "finished\x02\x01\x07\x07\x03\x05\x01\x03\x63\x02??"s;

TEST(KeeperProtocol, UnderstandsItsFirstVersionAndSkipsUnknownFields) {
  std::string buffer = first_status;
  const TaskReport report = keeper::take_status(buffer).value().value().report.value();
  EXPECT_EQ(report.ending, TaskReport::Ending::finished);
  EXPECT_EQ(report.exit_code, 7);
  EXPECT_EQ(report.signal, std::nullopt);
  EXPECT_EQ(report.usage.lines, 3U);
  EXPECT_EQ(buffer, "");
}

TEST(KeeperProtocol, WaitsForTheWholeOfAMessage) {
  keeper::Start start;
  start.launch.command.argv = {"a", "", "\xFF\0"s};
  start.launch.timeout = std::chrono::hours(900);
  const std::string bytes = frame(keeper::Request{.start = start});
  std::string buffer;
  for (const char byte : bytes) {
    EXPECT_FALSE(keeper::take_request(buffer).value());
    buffer += byte;
  }
  const Launch launch = keeper::take_request(buffer).value().value().start.value().launch;
  EXPECT_EQ(launch.command.argv, start.launch.command.argv);
  EXPECT_EQ(launch.timeout, start.launch.timeout);
}

TEST(KeeperProtocol, RefusesGarbage) {
  for (std::string buffer :
       {"\x03\x01\x7F\x01"s, std::string(12, '\xFF'), "\x06\x04\x04\x01\x02no"s}) {
    EXPECT_FALSE(keeper::take_status(buffer));
  }
}

}  // namespace
}  // namespace brood::test
