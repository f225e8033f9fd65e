#include "daemon/habitat.hpp"

#include "daemon/report.hpp"
#include "os/cgroups.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"
#include "os/spawn.hpp"
#include "systemd/scope.hpp"

namespace brood::daemon {

Result<Habitat> find_habitat(const os::StateFolder& folder, const std::optional<Catalog>& catalog,
                             std::vector<int> listeners) {
  Habitat found{
      {},
      std::move(listeners),
      {},
      std::make_shared<Result<std::string>>(fail("the supervisor is no service of systemd"))};
  const auto service = systemd::own_unit();
  const std::string named = os::variable("BROOD_CGROUP");
  if (!service || !named.empty()) {
    const auto cgroup = os::find_delegated_cgroup(folder).and_then(
        [&](const std::string& subtree) { return os::claim_cgroup(subtree, folder); });
    if (!cgroup && !named.empty() && named != "off") return fail(cgroup.error());
    found.home.cgroup = cgroup.value_or("");
  }
  // The name is for the machine's one shared supervisor, or for each user's own service.
  const bool is_the_systems =
      folder.path() == os::system_state_folder || !os::variable("DBUS_SYSTEM_BUS_ADDRESS").empty();
  if (catalog && catalog->submission.shared && is_the_systems) found.bus = systemd::BusKind::system;
  if (!service) return found;
  if (service->manager == systemd::BusKind::user) found.bus = systemd::BusKind::user;

  found.home.move_in = [folder, service = *service, scope = found.scope, is_named = !named.empty(),
                        own = found.home.cgroup](int nursery) {
    os::write_setting(os::proc_path(nursery, "oom_score_adj"),
                      "0");  // The service's is not for its tasks.
    const auto cgroup = systemd::move_to_scope(nursery, service, folder);
    *scope = cgroup.map([&](const std::string& /*cgroup*/) { return systemd::scope_name(folder); });
    if (!cgroup)
      report("tasks will end with this service, since they have no scope of their own: " +
             cgroup.error().message);
    return is_named || !cgroup ? own : os::claim_cgroup(*cgroup, folder).value_or("");
  };
  return found;
}

}  // namespace brood::daemon
