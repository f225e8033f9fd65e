#include "process/pacer.hpp"

#include <gmock/gmock.h>

namespace brood::test {
namespace {

using testing::ElementsAre;

class Pacing : public testing::Test {
 protected:
  static TaskKey task(std::uint64_t number) { return {NodeId{number}, 1}; }

  void add(std::initializer_list<std::uint64_t> numbers) {
    for (const std::uint64_t number : numbers) pacer.add(task(number));
  }

  static constexpr std::uint64_t fails_at_once = 9;
  static constexpr std::uint64_t ends_the_loop = 99;

  loop::Loop loop;
  std::vector<std::uint64_t> begun;
  process::Pacer pacer{loop, 2, [this](TaskKey key) {
                         begun.push_back(number_of(key.node));
                         if (begun.back() == ends_the_loop) loop.stop();
                         return begun.back() != fails_at_once;
                       }};
};

TEST_F(Pacing, BeginsStartsInOrderAsOthersFinish) {
  add({3, 1, fails_at_once, 2, 4});
  EXPECT_THAT(begun, ElementsAre(3, 1));
  pacer.finish(task(4));
  EXPECT_THAT(begun, ElementsAre(3, 1));
  pacer.finish(task(1));
  EXPECT_THAT(begun, ElementsAre(3, 1, fails_at_once, 2));
}

TEST_F(Pacing, GoesOnPastStartsThatHang) {
  add({1, 2, 3, 4, ends_the_loop});
  loop.run();
  EXPECT_THAT(begun, ElementsAre(1, 2, 3, 4, ends_the_loop));
}

}  // namespace
}  // namespace brood::test
