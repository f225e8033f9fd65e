#include <gmock/gmock.h>

#include "base/strings.hpp"
#include "simulation/world.hpp"

namespace brood::test {
namespace {

testing::AssertionResult keeps_the_rules(World& world) {
  try {
    world.run();
    return testing::AssertionSuccess();
  } catch (const std::exception& breach) {
    return testing::AssertionFailure() << breach.what() << "\n"
                                       << world.definition() << "\n"
                                       << join(world.auditor().journal(), "\n");
  }
}

// In parts, so that they run side by side.
constexpr std::uint64_t parts = 4;
using Simulation = testing::TestWithParam<std::uint64_t>;

TEST_P(Simulation, RandomFamiliesKeepTheRulesAndReachEveryEnding) {
  constexpr std::uint64_t families = 12'000;
  std::set<std::pair<State, std::optional<Cause>>> endings;
  for (std::uint64_t seed = GetParam(); seed < families; seed += parts) {
    World world(seed, false);
    ASSERT_TRUE(keeps_the_rules(world)) << "\nseed " << seed;
    for (const auto& [id, node] : world.auditor().nodes()) endings.emplace(node.state, node.cause);
  }
  EXPECT_EQ(endings.size(), 15U) << "the auditor lists 15 endings";
}

TEST_P(Simulation, ACrashAfterEveryInputChangesNothing) {
  constexpr std::uint64_t families = 2'000;
  for (std::uint64_t seed = GetParam(); seed < families; seed += parts) {
    World steady(seed, false);
    World crashing(seed, true);
    steady.run();
    ASSERT_TRUE(keeps_the_rules(crashing)) << "\nseed " << seed;
    ASSERT_EQ(join(crashing.auditor().journal(), "\n"), join(steady.auditor().journal(), "\n"))
        << "seed " << seed << "\n"
        << steady.definition();
  }
}

INSTANTIATE_TEST_SUITE_P(Seeded, Simulation, testing::Range<std::uint64_t>(0, parts));

}  // namespace
}  // namespace brood::test
