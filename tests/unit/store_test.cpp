#include "store/store.hpp"

#include <gmock/gmock.h>

#include "family/engine.hpp"
#include "store/archive.hpp"
#include "store/migrations.hpp"
#include "support/must.hpp"
#include "support/scratch.hpp"
#include "unit/rehearsal.hpp"

namespace brood::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;

class Storage : public testing::Test {
 protected:
  // Runs a job of one task to its end, on the given day.
  NodeId record_run(const std::string& name, int day, int exit_code = 0,
                    const std::string& params = {}) {
    const Now now{MonoTime(), WallTime(std::chrono::days(day))};
    family::Engine engine(store->inherit().value().next_id);
    Submission submission;
    submission.file = "f";
    submission.params = params;
    Changes first = engine.draft_job(
        now, job_from("jobs: {" + name + ": {run: x, history: {max_age: 10d}}}"), submission);
    must(store->commit(first));
    const NodeId id = first.jobs.at(0).id;
    engine.take_on(now, first.jobs.at(0), first.nodes).value();
    engine.task_ended(now, {id, 1}, {.exit_code = exit_code, .usage = {.cpu = 3s, .lines = 12}});
    Changes rest = engine.take_effects().changes;
    must(store->commit(rest));
    scratch.write(log_folder_of(name, id) + "/log", "x");
    return id;
  }

  store::Archive archive() { return std::move(store::Archive::open(folder).value()); }

  std::vector<std::uint64_t> runs_on_record() {
    std::vector<std::uint64_t> numbers;
    const auto runs = archive().runs("", 100).value();
    for (const NodeRecord& run : runs) numbers.insert(numbers.begin(), number_of(run.id));
    return numbers;
  }

  Scratch scratch;
  os::StateFolder folder{scratch.path()};
  std::unique_ptr<store::Store> store = std::move(store::Store::open(folder).value());
};

TEST_F(Storage, KeepsEveryAttemptWithItsOutcomeUsageAndEvents) {
  const NodeId id = record_run("j", 1, 3);
  store.reset();
  const NodeRecord node = archive().find("j").value();
  EXPECT_EQ(std::tuple(node.state, node.cause, node.usage.lines),
            std::tuple(State::failed, Cause::exit, 12U));
  const AttemptRecord attempt = archive().attempts(id).value().at(0);
  EXPECT_EQ(std::tuple(attempt.outcome.exit_code, attempt.usage.cpu), std::tuple(3, Duration(3s)));
  const auto kind = [](Event::Kind wanted) { return testing::Field(&Event::kind, wanted); };
  EXPECT_THAT(archive().events({.job = id}).value(),
              ElementsAre(kind(Event::Kind::submitted), kind(Event::Kind::started),
                          kind(Event::Kind::ended)));
}

TEST_F(Storage, PrunesRunsBeyondTheCountWithTheirLogs) {
  for (const char* name : {"j", "other", "j", "j"}) record_run(name, 1);
  must(store->prune("j", 0, 2, WallTime(std::chrono::days(1))));
  EXPECT_THAT(runs_on_record(), ElementsAre(2, 3, 4));
  EXPECT_FALSE(scratch.has("logs/j-1"));
  EXPECT_TRUE(scratch.has("logs/j-3"));
  EXPECT_TRUE(archive().events({.job = NodeId{1}}).value().empty());
}

TEST_F(Storage, CountsEndedRunsRightlyThroughPruningAndResuming) {
  const WallTime now(std::chrono::days(5));
  for (int day = 1; day <= 4; ++day) record_run("j", day, 1);
  for (int round = 0; round < 2; ++round) must(store->prune("j", 0, 3, now));
  EXPECT_THAT(runs_on_record(), ElementsAre(2, 3, 4));

  Changes resumed;
  resumed.nodes.push_back(archive().find("4").value());
  resumed.nodes[0].state = State::running;
  must(store->commit(resumed));
  must(store->prune("j", 0, 2, now));
  EXPECT_THAT(runs_on_record(), ElementsAre(2, 3, 4));

  resumed.nodes[0].state = State::succeeded;
  must(store->commit(resumed));
  must(store->prune("j", 0, 2, now));
  EXPECT_THAT(runs_on_record(), ElementsAre(3, 4));
}

TEST_F(Storage, PrunesOldRunsOfAnyJobButNeverItsLatest) {
  record_run("yearly", 1);
  record_run("yearly", 2);
  record_run("j", 95);
  record_run("j", 100);
  must(store->prune("j", 0, 100, WallTime(std::chrono::days(100))));
  EXPECT_THAT(runs_on_record(), ElementsAre(2, 3, 4));
}

TEST_F(Storage, ResumesTheLatestFailureThatNoLaterRunMadeGood) {
  const NodeId monday = record_run("j", 1, 1, "day=monday");
  record_run("j", 2, 1, "day=tuesday");
  record_run("j", 3, 0, "day=tuesday");
  EXPECT_EQ(store->claim_resumable("f", "j", 0).value().value().id, monday);
  EXPECT_FALSE(store->claim_resumable("another file", "j", 0).value());
  must(store->prune("j", 0, 1, WallTime(std::chrono::days(3))));
  EXPECT_THAT(runs_on_record(), ElementsAre(1, 3));
}

TEST_F(Storage, MigratesAllTheWayOrNotAtAll) {
  record_run("j", 1);
  store.reset();
  std::vector<const char*> steps(store::all_migrations().begin(), store::all_migrations().end());
  const std::size_t present = steps.size();
  store::Database database(folder.database(), store::Database::Access::write);
  steps.push_back("ALTER TABLE nodes ADD COLUMN later TEXT DEFAULT 'filled'");
  steps.push_back("not SQL");
  EXPECT_THROW(store::migrate(database, present, steps), store::SqlError);
  EXPECT_EQ(store::check_version(database), present);

  steps.pop_back();
  store::migrate(database, present, steps);
  EXPECT_EQ(database.query("SELECT name || later FROM nodes").first<std::string>(), "jfilled");
  EXPECT_THAT(store::Store::open(folder).error().message, HasSubstr("written by a newer Brood"));
}

TEST_F(Storage, ReportsDamageAndLeavesItAsItIs) {
  record_run("j", 1);
  store.reset();
  const std::string whole = scratch.read("state.db");
  for (const std::string& damaged :
       {std::string(), std::string(5000, 'x'), whole.substr(0, 5000)}) {
    scratch.write("state.db", damaged);
    EXPECT_THAT(store::Store::open(folder).error().message, HasSubstr("damaged"));
    EXPECT_EQ(scratch.read("state.db"), damaged);
  }
  std::filesystem::remove(folder.database());
  EXPECT_THAT(store::Store::open(folder).error().message, HasSubstr("is missing"));
}

}  // namespace
}  // namespace brood::test
