#include "process/sweep.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <set>
#include <thread>

#include "base/strings.hpp"
#include "keeper/protocol.hpp"
#include "model/limits.hpp"
#include "os/cgroups.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"

namespace brood::process {
namespace {

std::string read_proc(int pid, const char* file) {
  return os::read_small_file(os::proc_path(pid, file));
}

bool is_ours(const os::ProcessStatus& process) {
  return process.name == keeper::program_name || process.name == keeper::nursery_name ||
         process.pid == ::getpid();
}

bool is_nursery_of(const os::ProcessStatus& process, const std::string& state_folder) {
  struct stat owner {};
  return process.name == keeper::nursery_name &&
         ::stat(("/proc/" + std::to_string(process.pid)).c_str(), &owner) == 0 &&
         owner.st_uid == ::geteuid() &&
         read_proc(process.pid, "cmdline").ends_with('\0' + state_folder + '\0');
}

std::optional<NodeId> node_marked_in(int pid, const std::string& state_folder) {
  Environment environment = unpack_environment(read_proc(pid, "environ"));
  const auto number = parse_integer<std::uint64_t>(environment["BROOD_ID"]);
  if (!number || environment["BROOD_STATE_DIR"] != state_folder) return std::nullopt;
  return NodeId{*number};
}

// Leaves each task's processes in its `survivors`. A stray that bears no mark may be any task's.
void find_processes(const std::string& state_folder, const std::map<TaskKey, std::string>& cgroups,
                    std::vector<Unkept>& tasks) {
  const std::vector<os::ProcessStatus> processes = os::all_processes();
  std::set<int> nurseries;
  for (const os::ProcessStatus& process : processes) {
    if (is_nursery_of(process, state_folder)) nurseries.insert(process.pid);
  }
  std::map<NodeId, std::vector<int>> marked;
  std::vector<int> strays;
  for (const os::ProcessStatus& process : processes) {
    if (is_ours(process)) continue;
    if (const auto node = node_marked_in(process.pid, state_folder)) {
      marked[*node].push_back(process.pid);
    } else if (nurseries.contains(process.parent)) {
      strays.push_back(process.pid);
    }
  }
  for (Unkept& task : tasks) {
    std::vector<int> roots = marked[task.task.node];
    roots.insert(roots.end(), strays.begin(), strays.end());
    if (task.main && os::is_alive(*task.main)) roots.push_back(task.main->pid);
    if (cgroups.contains(task.task)) {
      for (const std::string& pid :
           split_words(os::read_small_file(cgroups.at(task.task) + "/cgroup.procs")))
        roots.push_back(parse_integer<int>(pid).value_or(0));
    }
    task.survivors.clear();
    if (roots.empty()) continue;
    for (const os::ProcessStatus& process : os::subtrees(processes, std::move(roots))) {
      if (!process.has_exited() && process.pid != ::getpid()) task.survivors.push_back(process);
    }
  }
}

void kill_until_gone(const std::string& state_folder, const std::map<TaskKey, std::string>& cgroups,
                     std::vector<Unkept>& tasks) {
  constexpr Duration between_kills = std::chrono::milliseconds(10);
  const MonoTime patience_ends = os::mono_now() + survivor_patience;
  // One look can miss a process that forks and exits meanwhile, so it takes two that find nothing.
  for (int empty_looks = 0; empty_looks < 2;) {
    find_processes(state_folder, cgroups, tasks);
    if (os::mono_now() > patience_ends) return;
    ++empty_looks;
    for (const Unkept& task : tasks) {
      for (const Process& process : task.survivors) {
        os::signal_process(process, SIGKILL);
        empty_looks = 0;
      }
    }
    if (empty_looks == 0) std::this_thread::sleep_for(between_kills);
  }
}

}  // namespace

void sweep(const std::string& state_folder, const std::string& top, std::vector<Unkept>& tasks) {
  std::map<TaskKey, std::string> cgroups;
  for (const Unkept& task : tasks) {
    std::string own = top.empty() ? "" : os::find_task_cgroup(top, task.task);
    if (own.empty()) continue;
    os::write_setting(own + "/cgroup.kill", "1");
    cgroups.emplace(task.task, std::move(own));
  }
  kill_until_gone(state_folder, cgroups, tasks);
  for (Unkept& task : tasks) {
    if (!cgroups.contains(task.task)) continue;
    const std::string& own = cgroups.at(task.task);
    task.cpu = os::cpu_time_of_cgroup(own);
    os::remove_cgroup(own, top);
  }
}

}  // namespace brood::process
