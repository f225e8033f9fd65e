#include "os/cgroups.hpp"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>

#include "base/strings.hpp"
#include "os/files.hpp"
#include "os/measure.hpp"
#include "os/spawn.hpp"

namespace brood::os {
namespace {

constexpr mode_t cgroup_mode = 0755;

bool is_cgroup(const std::string& path) {
  struct statfs volume {};
  return ::statfs(path.c_str(), &volume) == 0 && volume.f_type == CGROUP2_SUPER_MAGIC;
}

// As systemd marks the cgroup of a unit with Delegate=yes.
bool is_marked_as_delegated(const std::string& cgroup) {
  return std::ranges::any_of(
      std::array{"user.delegate", "trusted.delegate"}, [&](const char* name) {
        char mark = 0;
        return ::getxattr(cgroup.c_str(), name, &mark, 1) == 1 && mark == '1';
      });
}

void remove_below(const std::string& cgroup) {
  if (::rmdir(cgroup.c_str()) == 0 || errno != EBUSY) return;
  for (const std::string& name : list_folder(cgroup)) {
    if (is_folder(resolve(cgroup, name))) remove_below(resolve(cgroup, name));
  }
  ::rmdir(cgroup.c_str());
}

}  // namespace

std::string cgroup_name_of(const StateFolder& folder) {
  return "brood-" + std::to_string(digest_of(folder.path()) % 1'000'000'000'000);
}

std::string cgroup_mount() {
  for (const char* mount : {"/sys/fs/cgroup", "/sys/fs/cgroup/unified"}) {
    if (is_cgroup(mount)) return mount;
  }
  return {};
}

std::string own_cgroup() {
  const std::string lines = read_small_file("/proc/self/cgroup");
  const std::string mount = cgroup_mount();
  for (const std::string_view line : split(lines, '\n')) {
    if (line.starts_with("0::/") && !mount.empty()) return resolve(mount, line.substr(4));
  }
  return {};
}

Result<std::string> find_delegated_cgroup(const StateFolder& folder) {
  std::string cgroup = variable("BROOD_CGROUP");
  if (cgroup == "off") return fail("BROOD_CGROUP is off");
  if (cgroup.empty()) {
    cgroup = own_cgroup();
    if (cgroup.empty()) return fail("cgroup v2 is not mounted");
    // Where an earlier version of this same process put itself.
    if (cgroup.ends_with("/" + cgroup_name_of(folder) + "/supervisor"))
      return parent_of(parent_of(cgroup));
    if (!is_marked_as_delegated(cgroup) ||
        split_words(read_small_file(cgroup + "/cgroup.procs")).size() != 1)
      return fail("none is delegated to Brood");
  }
  if (!cgroup.starts_with('/') || !is_cgroup(cgroup))
    return fail("BROOD_CGROUP names " + quote(cgroup) + ", which is no cgroup v2 folder");
  if (::access((cgroup + "/cgroup.procs").c_str(), W_OK) != 0)
    return system_failure("cannot write in", cgroup);
  return cgroup;
}

Result<std::string> claim_cgroup(const std::string& subtree, const StateFolder& folder) {
  std::string ours = resolve(subtree, cgroup_name_of(folder));
  if (auto made = make_folders(ours, cgroup_mode); !made) return fail(made.error());
  // The kernel gives controllers only to the children of a cgroup that has no processes itself.
  if (own_cgroup() == subtree && make_folders(ours + "/supervisor", cgroup_mode))
    write_setting(ours + "/supervisor/cgroup.procs", "0");
  for (const std::string& cgroup : {subtree, ours})
    enable_controllers(cgroup, {"memory", "pids", "cpu"});
  return ours;
}

bool has_controller(const std::string& cgroup, std::string_view controller) {
  return std::ranges::count(split_words(read_small_file(cgroup + "/cgroup.controllers")),
                            controller) > 0;
}

void enable_controllers(const std::string& cgroup,
                        std::initializer_list<std::string_view> controllers) {
  for (const std::string_view controller : controllers)
    write_setting(cgroup + "/cgroup.subtree_control", "+" + std::string(controller));
}

std::string find_task_cgroup(const std::string& top, TaskKey task) {
  if (std::string here = resolve(top, cgroup_name_of(task)); exists(here)) return here;
  for (const std::string& name : list_folder(top)) {
    if (!name.starts_with("node-")) continue;
    if (std::string found = find_task_cgroup(resolve(top, name), task); !found.empty())
      return found;
  }
  return {};
}

Duration cpu_time_of_cgroup(const std::string& cgroup) {
  return Duration(number_after(read_small_file(cgroup + "/cpu.stat"), "usage_usec "));
}

void remove_cgroup(const std::string& cgroup, const std::string& top) {
  remove_below(cgroup);
  std::string above = parent_of(cgroup);
  while (above.size() > top.size() && ::rmdir(above.c_str()) == 0) above = parent_of(above);
}

std::uint64_t free_memory() {
  std::uint64_t free = available_memory();
  for (std::string cgroup = own_cgroup(); is_cgroup(cgroup); cgroup = parent_of(cgroup)) {
    const auto limit = parse_integer<std::uint64_t>(trim(read_small_file(cgroup + "/memory.max")));
    if (!limit) continue;
    const std::string counts = read_small_file(cgroup + "/memory.stat");
    free = std::min(free, *limit - std::min(*limit, number_after(counts, "anon ") +
                                                        number_after(counts, "shmem ")));
  }
  return free;
}

}  // namespace brood::os
