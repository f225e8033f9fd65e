#include <gmock/gmock.h>

#include "base/strings.hpp"
#include "simulation/world.hpp"

namespace brood::test {
namespace {

using Scenario = void (World::*)();

testing::AssertionResult keeps_the_rules(World& world, Scenario scenario) {
  try {
    (world.*scenario)();
    return testing::AssertionSuccess();
  } catch (const std::exception& breach) {
    return testing::AssertionFailure() << breach.what() << "\n"
                                       << world.definitions() << "\n"
                                       << join(world.auditor().journal(), "\n");
  }
}

// In parts, so that they run side by side.
constexpr std::uint64_t parts = 4;
// The sanitizers make them ten times as slow, and the optimised build has run them all.
#ifdef __SANITIZE_ADDRESS__
constexpr std::uint64_t parts_run = 1;
#else
constexpr std::uint64_t parts_run = parts;
#endif

class Simulation : public testing::TestWithParam<std::uint64_t> {
 protected:
  // Returns the kinds of ending that there were.
  static auto simulate(Scenario scenario, std::uint64_t seeds) {
    std::set<std::string> endings;
    for (std::uint64_t seed = GetParam(); seed < seeds && !HasFailure(); seed += parts) {
      World world(seed, false);
      EXPECT_TRUE(keeps_the_rules(world, scenario)) << "\nseed " << seed;
      for (const auto& [id, node] : world.auditor().nodes())
        endings.insert(std::string(name_of(node.state)) + " " +
                       std::string(node.cause ? name_of(*node.cause) : ""));
    }
    return endings;
  }

  static void compare_with_crashes(Scenario scenario, std::uint64_t seeds) {
    for (std::uint64_t seed = GetParam(); seed < seeds; seed += parts) {
      World steady(seed, false);
      World crashing(seed, true);
      ASSERT_TRUE(keeps_the_rules(steady, scenario)) << "\nseed " << seed;
      ASSERT_TRUE(keeps_the_rules(crashing, scenario)) << "\nseed " << seed;
      ASSERT_EQ(join(crashing.auditor().journal(), "\n"), join(steady.auditor().journal(), "\n"))
          << "seed " << seed << "\n"
          << steady.definitions();
      ASSERT_EQ(crashing.callers().replies(), steady.callers().replies()) << "seed " << seed;
    }
  }
};

TEST_P(Simulation, RandomFamiliesKeepTheRulesAndReachEveryEnding) {
  EXPECT_THAT(simulate(&World::run_job, 12'000), testing::SizeIs(16))
      << "all that the auditor lists, but `unhealthy` and `rejected`";
}

TEST_P(Simulation, TasksThatMakeCallsKeepTheRulesAndEveryDeadlockIsFound) {
  EXPECT_THAT(simulate(&World::run_tasking_job, 3'000), testing::Contains("failed deadlock"));
}

TEST_P(Simulation, ACrashAfterEveryInputChangesNoReply) {
  compare_with_crashes(&World::run_tasking_job, 400);
}

TEST_P(Simulation, RandomServicesKeepTheRulesAndShutDown) { simulate(&World::run_services, 4'000); }

TEST_P(Simulation, ACrashAfterEveryInputChangesNothingForAJob) {
  compare_with_crashes(&World::run_job, 1'200);
}

TEST_P(Simulation, ACrashAfterEveryInputChangesNothingForServices) {
  compare_with_crashes(&World::run_services, 600);
}

INSTANTIATE_TEST_SUITE_P(Seeded, Simulation, testing::Range<std::uint64_t>(0, parts_run));

}  // namespace
}  // namespace brood::test
