// What calls leave behind, in the engine and in the store.
#include <gmock/gmock.h>

#include "family/engine.hpp"
#include "store/archive.hpp"
#include "store/store.hpp"
#include "support/must.hpp"
#include "support/scratch.hpp"
#include "unit/rehearsal.hpp"

namespace brood::test {
namespace {

using testing::HasSubstr;

class Calling : public testing::Test {
 protected:
  NodeId take_on(const std::string& yaml) {
    Changes first = engine.draft_job(now, job_from(yaml), {});
    must(store->commit(first));
    engine.take_on(now, first.jobs.at(0), first.nodes).value();
    return first.jobs.at(0).id;
  }

  Result<CallId> call(family::Petition petition) {
    petition.call.token = std::to_string(++calls);
    return engine.call(now, std::move(petition));
  }

  Reply call_and_leave(family::Petition petition) {
    const CallId id = call(std::move(petition)).value();
    Reply reply = engine.find_call(id)->reply.value();
    engine.end_call(now, id);
    return reply;
  }

  NodeId spawn(NodeId parent) {
    return call_and_leave(
               {.call = {.verb = Verb::spawn, .subject = parent}, .spawning = {.argv = {"x"}}})
        .node;
  }

  void end(NodeId task) {
    now.wall += std::chrono::seconds(1);
    engine.task_ended(now, {task, 1}, {.exit_code = 0, .ended_at = now.wall});
  }

  void commit() {
    Changes changes = engine.take_effects().changes;
    must(store->commit(changes));
  }

  Now now{};
  int calls = 0;
  family::Engine engine{NodeId{1}};
  Scratch scratch;
  os::StateFolder folder{scratch.path()};
  std::unique_ptr<store::Store> store = std::move(store::Store::open(folder).value());
};

TEST_F(Calling, AUsersPostsNoticesAndLocksAreBoundedAndAFullQueueStopsNoLock) {
  const NodeId job = take_on("jobs: {j: x}");
  const std::string value(max_value_bytes, 'x');
  while (call({.call = {.verb = Verb::post, .text = value}, .names = {"/q"}}))
    ASSERT_LE(calls, 1024);
  EXPECT_GT(calls, 1000);
  EXPECT_THAT(call({.call = {.verb = Verb::notify, .subject = job, .text = value}}).error().message,
              HasSubstr("64 MiB"));

  // Half of them are held, and the owners of the others die.
  const auto lock = [&](int number) {
    return call({.call = {.verb = Verb::lock}, .names = {"/" + std::to_string(number)}});
  };
  int locks = 0;
  for (auto held = lock(locks); held; held = lock(++locks)) {
    ASSERT_LT(locks, 3000);
    if (locks % 2 == 0) engine.end_call(now, *held, true);
  }
  EXPECT_GT(locks, 1000);
  EXPECT_TRUE(lock(0));
}

TEST_F(Calling, ABlockThatHasEndedKeepsNoEvent) {
  const NodeId job = take_on("jobs: {j: {steps: [{steps: [x]}, y]}}");
  end(NodeId{4});
  commit();
  const std::vector<NameRecord> names = store->load(job).value().traffic.names;
  ASSERT_EQ(names.size(), 1);
  EXPECT_EQ(names.front().name.node, job);
}

TEST_F(Calling, EachServiceKeepsTheOffspringThatEndedLastAndItsLastMessages) {
  Catalog catalog{{job_from("services: {a: x}"), job_from("services: {b: x}")}, {}};
  engine.declare(now, std::move(catalog));
  engine.open(now);
  const std::vector<NodeId> services = engine.jobs();
  const NodeId lasting = spawn(services[0]);
  const NodeId first = spawn(services[0]);
  const std::string first_log = engine.find(first)->log_file;
  scratch.write(first_log, "x");
  end(first);
  for (int round = 0; round < 1200; ++round) {
    if (round == 1150) end(lasting);
    for (const NodeId service : services) {
      end(spawn(service));
      call_and_leave({.call = {.verb = Verb::display, .subject = service, .text = "hello"}});
    }
    if (round % 25 == 24) commit();
  }

  store::Archive archive = std::move(store::Archive::open(folder).value());
  for (const NodeId service : services) {
    const auto about_a_thousand = testing::AllOf(testing::Ge(1000), testing::Le(1100));
    EXPECT_THAT(store->load(service).value().nodes.size(), about_a_thousand);
    const std::vector<Event> events = archive.events({.job = service}).value();
    EXPECT_THAT(std::ranges::count(events, Event::Kind::message, &Event::kind), about_a_thousand);
    EXPECT_EQ(std::ranges::count(events, first, &Event::node), 0);
  }
  EXPECT_EQ(archive.find(to_string(lasting)).value().state, State::succeeded);
  EXPECT_FALSE(archive.find(to_string(first)));
  EXPECT_TRUE(archive.attempts(first).value().empty());
  EXPECT_FALSE(scratch.has(first_log));
}

}  // namespace
}  // namespace brood::test
