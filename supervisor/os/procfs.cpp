#include "os/procfs.hpp"

#include <sys/syscall.h>

#include <map>
#include <set>

#include "base/strings.hpp"
#include "os/files.hpp"

namespace brood::os {
namespace {

constexpr std::size_t max_proc_file = std::size_t{64} << 20U;

void append_children(int pid, std::vector<int>& pids) {
  for (const int thread : threads_of(pid)) {
    const auto list =
        read_file(proc_path(pid, "task/" + std::to_string(thread) + "/children"), max_proc_file);
    for (const std::string& word : split_words(list.value_or(""))) {
      if (const auto child = parse_integer<int>(word)) pids.push_back(*child);
    }
  }
}

// Reads only the tree itself, where the kernel lists children.
std::vector<ProcessStatus> walk_children(int root) {
  std::vector<ProcessStatus> found;
  std::set<int> members{root};
  std::vector<int> pids;
  append_children(root, pids);
  for (std::size_t next = 0; next < pids.size(); ++next) {
    auto status = read_status(pids[next]);
    // With another parent, the pid has gone to a stranger since it was listed.
    if (!status || !members.contains(status->parent) || !members.insert(status->pid).second) {
      continue;
    }
    append_children(status->pid, pids);
    found.push_back(std::move(*status));
  }
  return found;
}

}  // namespace

std::string proc_path(int pid, std::string_view rest) {
  return "/proc/" + std::to_string(pid) + "/" + std::string(rest);
}

std::vector<int> threads_of(int pid) {
  std::vector<int> threads;
  for (const std::string& name : list_folder(proc_path(pid, "task"))) {
    if (const auto thread = parse_integer<int>(name)) threads.push_back(*thread);
  }
  return threads;
}

std::uint64_t number_after(std::string_view text, std::string_view key) {
  for (std::string_view line : split(text, '\n')) {
    if (!line.starts_with(key)) continue;
    line = trim(line.substr(key.size()));
    if (const auto number = parse_integer<std::uint64_t>(line.substr(0, line.find(' '))))
      return *number;
  }
  return 0;
}

std::optional<ProcessStatus> read_status(int pid) {
  const auto text = read_file(proc_path(pid, "stat"), max_proc_file);
  if (!text) return std::nullopt;
  // The name may itself hold spaces and brackets.
  const std::size_t open = text->find('(');
  const std::size_t close = text->rfind(") ");
  if (open == std::string::npos || close == std::string::npos) return std::nullopt;

  // Numbered as in proc(5).
  constexpr std::size_t first_field = 3;
  constexpr std::size_t last_field = 24;
  const auto fields = split(std::string_view(*text).substr(close + 2), ' ');
  if (fields.size() <= last_field - first_field || fields[0].empty()) return std::nullopt;
  const auto number = [&](std::size_t field) {
    return parse_integer<std::int64_t>(fields[field - first_field]).value_or(0);
  };

  ProcessStatus status;
  status.pid = pid;
  status.name = text->substr(open + 1, close - open - 1);
  status.state = fields[0].front();
  status.parent = static_cast<int>(number(4));
  status.group = static_cast<int>(number(5));
  status.session = static_cast<int>(number(6));
  status.threads = static_cast<int>(number(20));
  status.start_time = static_cast<std::uint64_t>(number(22));
  const Duration tick = Duration(std::chrono::seconds(1)) / ::sysconf(_SC_CLK_TCK);
  status.own_cpu = tick * (number(14) + number(15));
  status.reaped_cpu = tick * (number(16) + number(17));
  status.minor_faults = static_cast<std::uint64_t>(number(10) + number(11));
  status.major_faults = static_cast<std::uint64_t>(number(12) + number(13));
  status.resident_bytes = static_cast<std::uint64_t>(number(last_field) * ::sysconf(_SC_PAGESIZE));
  return status;
}

std::vector<ProcessStatus> all_processes() {
  std::vector<ProcessStatus> processes;
  for (const std::string& name : list_folder("/proc")) {
    const auto pid = parse_integer<int>(name);
    if (!pid) continue;
    if (auto status = read_status(*pid)) processes.push_back(std::move(*status));
  }
  return processes;
}

std::vector<ProcessStatus> subtrees(std::span<const ProcessStatus> processes,
                                    std::vector<int> roots) {
  std::map<int, const ProcessStatus*> unvisited;
  std::multimap<int, int> children;
  for (const ProcessStatus& process : processes) {
    unvisited.emplace(process.pid, &process);
    children.emplace(process.parent, process.pid);
  }
  std::vector<ProcessStatus> found;
  for (std::size_t next = 0; next < roots.size(); ++next) {
    const auto visited = unvisited.extract(roots[next]);
    if (!visited) continue;
    found.push_back(*visited.mapped());
    const auto [first, last] = children.equal_range(visited.key());
    for (auto child = first; child != last; ++child) roots.push_back(child->second);
  }
  return found;
}

std::vector<ProcessStatus> descendants_of(int pid) {
  auto found =
      exists("/proc/thread-self/children") ? walk_children(pid) : subtrees(all_processes(), {pid});
  std::erase_if(
      found, [&](const ProcessStatus& status) { return status.pid == pid || status.has_exited(); });
  return found;
}

bool is_alive(const Process& process) {
  const auto status = read_status(process.pid);
  return status && status->start_time == process.start_time && !status->has_exited();
}

Fd open_process(const Process& process) {
  if (process.pid <= 1) return {};
  // Opened first and checked second: the descriptor cannot change hands in between.
  Fd pidfd(static_cast<int>(::syscall(SYS_pidfd_open, process.pid, 0)));
  return pidfd && is_alive(process) ? std::move(pidfd) : Fd();
}

bool signal_process(const Process& process, int signal) {
  const Fd pidfd = open_process(process);
  return pidfd && ::syscall(SYS_pidfd_send_signal, pidfd.get(), signal, nullptr, 0) == 0;
}

std::string boot_id() {
  return std::string(trim(read_small_file("/proc/sys/kernel/random/boot_id")));
}

}  // namespace brood::os
