#include "systemd/scope.hpp"

#include <sys/stat.h>

#include <thread>

#include "os/cgroups.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"

namespace brood::systemd {
namespace {

using namespace std::chrono_literals;

constexpr Duration patience = 10s;

Result<UnitState> state_of(sd_bus* bus, const std::string& scope) {
  return call_and_wait(bus, compose(bus, of_manager("ListUnitsByNames"), "as", 1, scope.c_str()),
                       patience)
      .map([](const Message& answer) { return read_unit_state(answer.get()); });
}

// Units stop in the reverse of their order, so at a shutdown the service ends its tasks first.
Result<Message> start_scope(sd_bus* bus, const std::string& scope, int pid,
                            const OwnUnit& service) {
  constexpr int property_count = 6;
  return call_and_wait(
      bus,
      compose(bus, of_manager("StartTransientUnit"), "ssa(sv)a(sa(sv))", scope.c_str(), "fail",
              property_count, "Description", "s", "Brood's tasks", "PIDs", "au", 1, pid, "Delegate",
              "b", 1, "TasksMax", "t", UINT64_MAX, "CollectMode", "s", "inactive-or-failed",
              "Before", "as", 1, service.name.c_str(), 0),
      patience);
}

// Into a leaf, since a cgroup that has processes can give no controllers to those below it.
Result<std::string> enter_scope(sd_bus* bus, const UnitState& scope, int pid) {
  const Method get{of_manager("").service, scope.object.c_str(), "org.freedesktop.DBus.Properties",
                   "Get"};
  const auto answer = call_and_wait(
      bus, compose(bus, get, "ss", "org.freedesktop.systemd1.Scope", "ControlGroup"), patience);
  if (!answer) return fail(answer.error());
  const char* path = "";
  sd_bus_message_read(answer->get(), "v", "s", &path);
  const std::string mount = os::cgroup_mount();
  if (mount.empty() || *path != '/') return fail("it has no cgroup v2");
  const std::string leaf = mount + path + "/keepers";
  constexpr mode_t mode = 0755;
  if ((::mkdir(leaf.c_str(), mode) != 0 && errno != EEXIST) ||
      !os::write_setting(leaf + "/cgroup.procs", std::to_string(pid)))
    return os::system_failure("cannot enter", leaf);
  return mount + path;
}

}  // namespace

std::string scope_name(const os::StateFolder& folder) {
  return folder.path() == os::system_state_folder ? "brood-tasks.scope"
                                                  : os::cgroup_name_of(folder) + "-tasks.scope";
}

Result<std::string> move_to_scope(int pid, const OwnUnit& service, const os::StateFolder& folder) {
  const auto bus = connect(service.manager);
  if (!bus) return fail(bus.error());
  const std::string scope = scope_name(folder);
  Result<std::string> cgroup = fail("systemd has not started " + scope);
  // One from an earlier supervisor ends with its last keeper, which may be at any moment.
  for (const MonoTime end = os::mono_now() + patience; !cgroup && os::mono_now() < end;) {
    const auto state = state_of(bus->get(), scope);
    if (!state) return fail(state.error());
    if (state->active_state == "active") {
      cgroup = enter_scope(bus->get(), *state, pid);
    } else if (const auto started = start_scope(bus->get(), scope, pid, service); !started) {
      cgroup = fail("cannot start " + scope, started.error());
      if (started.error().code == EACCES) break;
    }
    if (!cgroup) std::this_thread::sleep_for(5ms);
  }
  return cgroup;
}

}  // namespace brood::systemd
