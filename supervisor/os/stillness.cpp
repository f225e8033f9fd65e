#include "os/stillness.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <set>

#include "base/enum_names.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"

namespace brood::os {
namespace {

bool is_among(std::span<const Process> processes, const Process& one) {
  return std::ranges::any_of(processes, [&](const Process& other) {
    return other.pid == one.pid && other.start_time == one.start_time;
  });
}

std::vector<ProcessStatus> members_of(ProcessTree tree) {
  std::vector<ProcessStatus> members = descendants_of(tree.top);
  if (auto top = tree.with_top ? read_status(tree.top) : std::nullopt) members.push_back(*top);
  return members;
}

// The pipes and FIFOs that it has open, each with whether it writes there.
std::set<std::pair<std::string, bool>> pipes_of(int pid) {
  std::set<std::pair<std::string, bool>> pipes;
  for (const std::string& fd : list_folder(proc_path(pid, "fd"))) {
    struct stat link {};
    struct stat file {};
    const std::string path = proc_path(pid, "fd/" + fd);
    if (::lstat(path.c_str(), &link) == 0 && ::stat(path.c_str(), &file) == 0 &&
        S_ISFIFO(file.st_mode))
      pipes.emplace(read_link(path), (link.st_mode & S_IWUSR) != 0);
  }
  return pipes;
}

// Which of them it is reading cannot be seen without tracing it, so all must be such.
bool reads_only_from(const ProcessStatus& reader, std::span<const ProcessStatus> members) {
  std::set<std::string> fed;
  for (const ProcessStatus& member : members) {
    for (const auto& [pipe, writes] : pipes_of(member.pid)) {
      if (writes && pipe.starts_with("pipe:")) fed.insert(pipe);
    }
  }
  return std::ranges::all_of(pipes_of(reader.pid), [&](const auto& open) {
    return open.second || fed.contains(open.first);
  });
}

bool waits_for_others(const ProcessStatus& process, std::span<const ProcessStatus> members) {
  if (process.state != 'S' || process.threads > 1 ||
      !read_small_file(proc_path(process.pid, "timers")).empty())
    return false;
  const std::string place = read_small_file(proc_path(process.pid, "wchan"));
  if (place.find("pipe_read") != std::string::npos) return reads_only_from(process, members);
  const bool has_child = std::ranges::count(members, process.pid, &ProcessStatus::parent) > 0;
  if (place.starts_with("do_wait")) return has_child;
  // That is how a shell waits, but also how other programs wait for an alarm.
  constexpr auto shells = name_list("sh", "dash", "bash", "zsh", "ksh", "busybox");
  const std::string program = read_link(proc_path(process.pid, "exe"));
  return has_child && place.find("sigsuspend") != std::string::npos &&
         std::ranges::count(shells, file_name_of(program)) > 0;
}

// For each member, how often it has been switched out: if that is unchanged, it has not run.
using Pulse = std::map<int, std::uint64_t>;

std::optional<Pulse> take_pulse(std::span<const ProcessStatus> members,
                                std::span<const Process> waiting, std::span<const Process> idle) {
  Pulse pulse;
  for (const ProcessStatus& member : members) {
    std::uint64_t& switches = pulse[member.pid];
    if (is_among(waiting, member)) continue;
    const bool is_idle = is_among(idle, member) && member.state == 'S' &&
                         std::ranges::count(members, member.pid, &ProcessStatus::parent) > 0;
    if (!is_idle && !waits_for_others(member, members)) return std::nullopt;
    const std::string status = read_small_file(proc_path(member.pid, "status"));
    switches = number_after(status, "voluntary_ctxt_switches:") +
               number_after(status, "nonvoluntary_ctxt_switches:");
  }
  return pulse;
}

}  // namespace

std::optional<std::vector<Process>> find_stillness(ProcessTree tree,
                                                   std::span<const Process> waiting,
                                                   std::span<const Process> idle) {
  // They are read one after another, so it takes two looks to know of one moment.
  const std::vector<ProcessStatus> members = members_of(tree);
  const auto first = take_pulse(members, waiting, idle);
  if (!first || first != take_pulse(members_of(tree), waiting, idle)) return std::nullopt;
  std::vector<Process> found;
  for (const ProcessStatus& member : members) {
    if (is_among(waiting, member)) found.push_back(member);
  }
  return found;
}

}  // namespace brood::os
