// brood doctor
#include <fmt/core.h>
#include <linux/magic.h>
#include <sys/resource.h>
#include <sys/statfs.h>
#include <sys/utsname.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "cli/commands.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/style.hpp"
#include "config/env_check.hpp"
#include "control/protocol.hpp"
#include "keeper/protocol.hpp"
#include "os/cgroups.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"
#include "os/spawn.hpp"
#include "store/archive.hpp"

namespace brood::cli {
namespace {

enum class Grade { ok, warning, problem };

constexpr auto enum_names(Grade /*tag*/) { return name_list("ok", "warning", "problem"); }

struct Finding {
  const char* subject;
  Grade grade;
  std::string detail;
};

Finding examine_kernel() {
  utsname system{};
  ::uname(&system);
  const auto self = os::read_status(::getpid());
  if (!self)
    return {"kernel", Grade::problem, "/proc is not mounted, so processes cannot be found"};
  if (self->pid > 1 && !os::open_process(*self)) {
    return {
        "kernel", Grade::problem,
        fmt::format("Linux {} gives no pidfd; Brood needs 5.3 or later, and no filter against it",
                    system.release)};
  }
  return {"kernel", Grade::ok, fmt::format("Linux {}, with pidfd", system.release)};
}

Finding examine_tracking() {
  const bool lists_children = os::exists("/proc/thread-self/children");
  return {"process trees", Grade::ok,
          lists_children ? "held by subreapers; no privileges are needed"
                         : "held by subreapers, and found by scanning all of /proc"};
}

// `answer` is the running supervisor's. Without one, this is what one started here would get.
Finding examine_cgroups(const os::StateFolder& folder, const Result<control::Json>& answer) {
  Result<std::string> cgroup = os::find_delegated_cgroup(folder);
  if (answer)
    cgroup = answer->value("cgroup", control::Json()).is_string()
                 ? Result<std::string>((*answer)["cgroup"].get<std::string>())
                 : fail("the supervisor has none");
  if (!cgroup) {
    const bool is_wrong = !answer && os::variable("BROOD_CGROUP").find('/') != std::string::npos;
    return {"cgroups", is_wrong ? Grade::problem : Grade::ok,
            "not in use (" + cgroup.error().message +
                "); usage comes from rusage and /proc, and limits are sampled"};
  }
  const auto by = [&](const char* controller) {
    return os::has_controller(*cgroup, controller) ? "enforced by the kernel" : "sampled";
  };
  return {"cgroups", Grade::ok,
          fmt::format("in use at {}; `memory` is {}, and `tasks` is {}", *cgroup, by("memory"),
                      by("pids"))};
}

Finding examine_systemd(const Result<control::Json>& answer) {
  if (!os::exists("/run/systemd/system"))
    return {"systemd", Grade::ok, "it is not running, so `needs: {systemd: ...}` cannot be met"};
  if (!answer || !answer->contains("scope")) return {"systemd", Grade::ok, "it is running"};
  if ((*answer)["scope"].is_string())
    return {"systemd", Grade::ok, "tasks are in " + (*answer)["scope"].get<std::string>()};
  const auto why = (*answer)["why_no_scope"].get<std::string>();
  return {"systemd", why.ends_with("no service of systemd") ? Grade::ok : Grade::warning,
          "tasks have no scope of their own: " + why};
}

Finding examine_bus(const Result<control::Json>& answer) {
  if (answer && answer->contains("bus_name")) {
    const control::Json& name = (*answer)["bus_name"];
    return {"D-Bus", Grade::ok,
            name.is_string()
                ? "the interface is at " + name.get<std::string>()
                : "there is no interface: " + (*answer)["why_no_bus_name"].get<std::string>()};
  }
  return {"D-Bus", Grade::ok,
          os::exists("/run/dbus/system_bus_socket")
              ? "the system bus is there"
              : "there is no system bus, so no interface and no units"};
}

Finding examine_programs() {
  std::string folder;
  for (const char* name : {control::supervisor_program, keeper::program_name}) {
    const auto path = os::helper_program(name);
    if (!path) return {"programs", Grade::problem, path.error().message};
    folder = os::parent_of(*path);
  }
  return {"programs", Grade::ok, "version " BROOD_VERSION " in " + folder};
}

Finding examine_open_files() {
  constexpr rlim_t comfortable = 4096;
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  return {"open files", limit.rlim_max < comfortable ? Grade::warning : Grade::ok,
          fmt::format("at most {}; each running task takes one", limit.rlim_max)};
}

Finding examine_config(const Options& options) {
  const std::string path = config_path(options);
  if (options.config.empty() && !os::exists(path))
    return {"configuration", Grade::ok, "there is no " + path + " here"};
  config::Diagnostics diagnostics;
  const auto config = config::load_and_check(path, base_environment(options), diagnostics);
  if (!config)
    return {"configuration", Grade::problem,
            counted(diagnostics.error_count(), "error") + "; `brood check` shows them"};
  return {"configuration", Grade::ok, config->file + ": " + describe_contents(*config)};
}

Finding examine_volume(std::string path) {
  constexpr std::uint64_t little = std::uint64_t{100} << 20U;
  const std::string named = path;
  while (!os::exists(path) && path != "/") path = os::parent_of(path);
  struct statfs volume {};
  if (::access(path.c_str(), W_OK) != 0 || ::statfs(path.c_str(), &volume) != 0) {
    return {"state folder", Grade::problem,
            os::system_failure("cannot write in", path).value().message};
  }
  const std::uint64_t free = volume.f_bavail * static_cast<std::uint64_t>(volume.f_bsize);
  const std::string detail = fmt::format("{}, with {} free", named, format_size(free));
  if (free == 0) return {"state folder", Grade::problem, detail};
  if (volume.f_type == TMPFS_MAGIC)
    return {"state folder", Grade::warning,
            detail + "; it is in memory, and will not survive a reboot"};
  if (volume.f_type == NFS_SUPER_MAGIC)
    return {"state folder", Grade::warning, detail + "; SQLite is not safe on NFS"};
  return {"state folder", free < little ? Grade::warning : Grade::ok, detail};
}

Finding examine_store(const os::StateFolder& folder) {
  const auto checked = store::Archive::open(folder).and_then(
      [](store::Archive archive) { return archive.check_integrity(); });
  if (!checked) return {"store", Grade::problem, checked.error().message};
  return {"store", Grade::ok, os::exists(folder.database()) ? "whole" : "nothing has run yet"};
}

Finding examine_supervisor(const os::StateFolder& folder) {
  auto client = control::Client::connect(folder);
  if (!client) return {"supervisor", Grade::problem, client.error().message};
  if (!*client) {
    const auto live = store::Archive::open(folder).and_then(
        [](store::Archive archive) { return archive.live_roots(); });
    if (!live || live->empty()) return {"supervisor", Grade::ok, "none is running"};
    return {"supervisor", Grade::warning,
            "none is running, but work is on record as live; `brood up` takes it over"};
  }
  if (const auto answer = (*client)->ask({{"request", "ping"}}); !answer)
    return {"supervisor", Grade::problem, answer.error().message};
  const auto& greeting = (*client)->greeting();
  const std::string detail = fmt::format("pid {}, version {}", greeting.pid, greeting.version);
  if (greeting.version != BROOD_VERSION)
    return {"supervisor", Grade::warning, detail + "; `brood upgrade` runs the installed one"};
  return {"supervisor", Grade::ok, detail};
}

}  // namespace

Result<int> doctor_command(const Options& options) {
  std::vector<Finding> findings{examine_kernel(), examine_tracking(), examine_programs(),
                                examine_open_files(), examine_config(options)};
  if (const auto folder = find_state_folder(options)) {
    auto client = control::Client::connect(*folder).value_or(std::nullopt);
    const auto answer = client ? client->ask({{"request", "ping"}}) : fail("");
    findings.insert(findings.end(), {examine_cgroups(*folder, answer), examine_systemd(answer),
                                     examine_bus(answer)});
    if (folder->is_ours())
      findings.insert(findings.end(), {examine_volume(folder->path()), examine_store(*folder)});
    findings.push_back(examine_supervisor(*folder));
  } else {
    findings.push_back({"state folder", Grade::problem, folder.error().message});
  }

  constexpr std::array colours{Colour::green, Colour::yellow, Colour::red};
  control::Json json = control::Json::array();
  std::vector<Row> rows;
  for (const Finding& finding : findings) {
    json.push_back({{"subject", finding.subject},
                    {"status", name_of(finding.grade)},
                    {"detail", finding.detail}});
    rows.push_back(
        {{std::string(name_of(finding.grade)), colours.at(static_cast<std::size_t>(finding.grade))},
         {finding.subject},
         {finding.detail}});
  }
  print(options.json ? control::to_line(json) : as_text(lay_out(rows, Style(STDOUT_FILENO))));
  return std::ranges::count(findings, Grade::problem, &Finding::grade) > 0 ? exit_status::failure
                                                                           : 0;
}

}  // namespace brood::cli
