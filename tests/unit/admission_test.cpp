#include "policies/admission.hpp"

#include <gmock/gmock.h>

#include "config/config.hpp"
#include "policies/share.hpp"

namespace brood::test {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

class Admission : public testing::Test {
 protected:
  Result<Grant> admit(const std::string& keys, const std::string& guest = {}) {
    config::Diagnostics diagnostics;
    const auto config =
        config::parse_config("f", rules + "\njobs: {j: {run: x, " + keys + "}}", "/", diagnostics);
    if (!config) throw std::runtime_error(diagnostics.render(false));
    Submission submission;
    submission.shared = !guest.empty();
    submission.submitter = {1000, 1000, guest};
    submission.brings_definition = improvised;
    return policies::admit(*config->jobs.at(0), submission, config->queues, config->users);
  }

  std::string why_not(const std::string& keys, const std::string& guest = {}) {
    const auto grant = admit(keys, guest);
    return grant ? "admitted" : grant.error().message;
  }

  std::string rules;
  bool improvised = false;
};

TEST_F(Admission, M7_GivesAQueuesDefaultsAndNamesEveryLimitThatIsPassed) {
  rules =
      "queues: {q: {defaults: {priority: 50, cpu: 100ms}, limits: {priority: 60, cpu: 200ms, "
      "lines: 7}}}";
  const Grant grant = admit("priority: 55").value();
  EXPECT_EQ(grant.demand.limits[Resource::cpu], amount_of(100ms));
  EXPECT_EQ(grant.demand.limits[Resource::lines], 7U);
  EXPECT_EQ(admit("limits: {cpu: 150ms}")->demand.limits[Resource::cpu], amount_of(150ms));
  EXPECT_THAT(why_not("queue: q, priority: 75, limits: {cpu: 300ms}"),
              "asks for priority 75, where the limit of the queue q is 60, and for cpu 300ms, "
              "where the limit of the queue q is 200ms");
  EXPECT_THAT(why_not("finally: [{run: x, priority: 61}]"), HasSubstr("priority 61"));
}

TEST_F(Admission, ChoosesTheNamedQueueOrTheDefaultOrTheFirstThatFits) {
  EXPECT_EQ(admit("")->queue, "");
  rules = "queues: {short: {limits: {cpu: 1s}}, long: {limits: {cpu: 1h}}}";
  EXPECT_EQ(admit("")->queue, "short");
  EXPECT_EQ(admit("queue: long")->queue, "long");
  EXPECT_EQ(admit("limits: {cpu: 1m}")->queue, "long");
  EXPECT_THAT(why_not("limits: {cpu: 2h}"),
              AllOf(HasSubstr("queue short"), HasSubstr("queue long")));
  rules = "queues: {long: {}, default: {limits: {cpu: 1s}}}";
  EXPECT_EQ(admit("")->queue, "default");
  EXPECT_THAT(why_not("limits: {cpu: 1m}"), HasSubstr("queue default"));
}

TEST_F(Admission, HoldsGuestsToWhatIsTheirs) {
  rules = R"(
queues: {default: {}, fast: {limits: {priority: 80}}, open: {}}
users:
  alice: {queues: fast, charges: [finance, lab], limits: {memory: 1G}}
  olga: {operator: true})";
  const Grant grant = admit("priority: 80, user: alice", "alice").value();
  EXPECT_EQ(grant.queue, "fast");
  EXPECT_EQ(grant.charge, "finance");
  EXPECT_EQ(grant.demand.limits[Resource::memory], 1U << 30U);
  EXPECT_EQ(why_not("queue: open", "alice"), "alice may not use the queue open");
  EXPECT_EQ(why_not("queue: open", "bob"), "admitted");
  EXPECT_EQ(why_not("queue: fast", "bob"), "bob may not use the queue fast");
  EXPECT_EQ(why_not("charge: lab", "bob"), "bob may not charge 'lab'");
  EXPECT_EQ(why_not("on_failure: [{run: x, user: root}]", "bob"),
            "bob may not run anything as 'root'");
  EXPECT_THAT(why_not("priority: 51", "bob"), HasSubstr("the limit of bob is 50"));
  EXPECT_EQ(why_not("user: root, queue: fast, charge: lab", "olga"), "admitted");
  improvised = true;
  EXPECT_EQ(why_not("user: root", "olga"), "olga may not run anything as 'root'");
}

TEST(Share, FollowsPriorityOverTheWholeRangeOfNice) {
  EXPECT_EQ(policies::nice_of(0), 19);
  EXPECT_EQ(policies::nice_of(50), 0);
  EXPECT_EQ(policies::nice_of(99), -20);
  EXPECT_EQ(policies::weight_of(50), 100U);
  for (Priority priority = 1; priority <= highest_priority; ++priority) {
    EXPECT_LE(policies::nice_of(priority), policies::nice_of(priority - 1));
    EXPECT_THAT(policies::weight_of(priority), AllOf(testing::Ge(1U), testing::Le(10'000U)));
  }
}

TEST(Share, OfCpusForAGroupIsOneCacheOrElseHalfOfTheCores) {
  const std::vector<policies::Cpu> one_cache{{0, 0, 0}, {1, 1, 0}, {2, 0, 0}, {3, 1, 0}};
  const std::vector<policies::Cpu> two_caches{{0, 0, 0}, {1, 1, 0}, {2, 2, 0}, {3, 3, 3}};
  for (const char* name : {"a", "b"}) {
    EXPECT_THAT(policies::cpus_of_group(name, one_cache),
                testing::AnyOf(ElementsAre(0, 2), ElementsAre(1, 3)));
    EXPECT_THAT(policies::cpus_of_group(name, two_caches),
                testing::AnyOf(ElementsAre(0, 1, 2), ElementsAre(3)));
  }
}

}  // namespace
}  // namespace brood::test
