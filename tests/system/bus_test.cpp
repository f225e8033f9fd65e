#include <csignal>

#include "os/files.hpp"
#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::HasSubstr;
using testing::Not;

const std::string manager = " org.brood.Brood1 /org/brood/Brood1 org.brood.Brood1.Manager ";

// A system bus of this test's own, under the machine's default policy and the one that Brood ships.
class OwnBus : public Supervised {
 protected:
  void SetUp() override {
    if (::geteuid() != 0) GTEST_SKIP() << "needs root, to be several users";
    std::filesystem::permissions(path(), std::filesystem::perms(01777));
    write("bus.conf",
          "<busconfig><listen>unix:path=" + path("bus") + R"(</listen><auth>EXTERNAL</auth>
      <policy context="default"><allow user="*"/><allow send_type="signal"/><allow receive_type="method_call"/>
      <allow send_requested_reply="true" send_type="method_return"/><allow send_requested_reply="true" send_type="error"/>
      <allow receive_type="method_return"/><allow receive_type="error"/><allow receive_type="signal"/>
      <allow send_destination="org.freedesktop.DBus"/></policy>
      <include>)" SOURCE_FOLDER "/units/systemd/org.brood.Brood1.conf</include></busconfig>");
    environment.push_back("DBUS_SYSTEM_BUS_ADDRESS=unix:path=" + path("bus"));
    start_bus();
    write("brood.yaml",
          "jobs:\n  nap: {params: {for: {}}, run: sleep $for}\n  unit: {needs: {systemd: db}, run: "
          "'true'}");
    must_do({"up", "-d", "--system", "-c", "brood.yaml", "--state-dir", ".brood"});
    await_interface();
  }

  void TearDown() override {
    if (bus) stop_bus();
    Supervised::TearDown();
  }

  void start_bus() {
    bus.emplace(
        start({"/usr/bin/dbus-daemon", "--config-file=bus.conf", "--nofork", "--print-address"}));
    wait_until("the bus is up", [&] { return !bus->out().empty(); });
  }

  void stop_bus() {
    bus->signal(SIGTERM);
    bus->wait();
  }

  void await_interface() {
    wait_until("the name is owned", [&] {
      return brood({"doctor"}).out.find("the interface is at") != std::string::npos;
    });
  }

  Finished call_as(const char* user, const std::string& call) {
    acting_user = user;
    Finished finished = shell("busctl --system call" + manager + call);
    acting_user.clear();
    return finished;
  }

  std::optional<Child> bus;
};

TEST_F(OwnBus, ListsSubmitsAndStopsUnderTheRulesOfTheSocket) {
  EXPECT_EQ(call_as("games", "Submit 'sa{ss}' nap 1 for 600").out, "t 1\n");
  wait_for_status("1", "running");
  EXPECT_EQ(show("1")["user"], "games");
  EXPECT_EQ(call_as("games", "ListJobs").out, "a(tssss) 1 1 \"nap\" \"running\" \"\" \"games\"\n");
  EXPECT_EQ(call_as("man", "ListJobs").out, "a(tssss) 0\n");
  EXPECT_THAT(call_as("man", "Stop s 1").err, HasSubstr("no node has the number 1"));
  EXPECT_THAT(call_as("man", "Submit 'sa{ss}' nap 0").err, HasSubstr("for"));
  EXPECT_THAT(call_as("games", "Stop s nap"), ExitsWith(0));
  EXPECT_EQ(status("1"), "stopped/operator");
  EXPECT_THAT(must_do({"journal"}), HasSubstr("stop, by games"));
}

TEST_F(OwnBus, NoNameThatAUserChoosesSpoilsTheList) {
  write("odd.yaml", R"(jobs: {"odd\uFFFF": sleep 600})");
  must_do({"submit", "--system", "--state-dir", ".brood", "-c", "odd.yaml"});
  EXPECT_THAT(call_as("root", "ListJobs").out, HasSubstr(R"(1 1 "odd\357\277\275")"));
}

TEST_F(OwnBus, SignalsChangesToThoseWhoMaySeeThem) {
  write("listen.py", R"(
import dbus, dbus.mainloop.glib
from gi.repository import GLib
bus = dbus.SystemBus(mainloop=dbus.mainloop.glib.DBusGMainLoop())
bus.add_signal_receiver(lambda id, path, state, cause, reason: print(id, state, flush=True), 'Changed')
bus.get_object('org.brood.Brood1', '/org/brood/Brood1').Subscribe(dbus_interface='org.brood.Brood1.Manager')
print('subscribed', flush=True)
GLib.MainLoop().run())");
  acting_user = "man";
  Child listener = start({"/usr/bin/python3", "listen.py"});
  wait_until("it listens", [&] { return !listener.out().empty(); });
  call_as("games", "Submit 'sa{ss}' nap 1 for 0");
  must_do({"wait", "1"});
  call_as("man", "Submit 'sa{ss}' nap 1 for 0");
  wait_until("it hears of its own",
             [&] { return listener.out().find("2 succeeded") != std::string::npos; });
  EXPECT_THAT(listener.out(), Not(HasSubstr("1 ")));
  listener.signal(SIGTERM);
  listener.wait();
}

TEST_F(OwnBus, ASubscriptionEndsWhenItsCallerLeavesTheBus) {
  const std::string folder =
      "/proc/" + std::to_string(processes("brood-supervisor").at(0).pid) + "/fd";
  const std::size_t before = os::list_folder(folder).size();
  for (int caller = 0; caller < 10; ++caller)
    EXPECT_THAT(call_as("man", "Subscribe"), ExitsWith(0));
  wait_until("their connections are closed",
             [&] { return os::list_folder(folder).size() <= before; });
}

TEST_F(OwnBus, ComesBackWithTheBusAndAllElseWorksWithoutIt) {
  EXPECT_THAT(brood({"submit", "unit", "--wait"}).err,
              HasSubstr("needs systemd/db.service, which did not start"));
  stop_bus();
  must_do({"submit", "nap", "-p", "for=0", "--wait"});
  EXPECT_THAT(must_do({"doctor"}), HasSubstr("there is no interface: the bus has gone"));
  EXPECT_THAT(brood({"submit", "unit", "--wait"}).err, HasSubstr("cannot reach the system bus"));
  start_bus();
  await_interface();
  EXPECT_EQ(call_as("man", "ListJobs").out, "a(tssss) 0\n");
}

}  // namespace
}  // namespace brood::test
