#include "keeper/tree.hpp"

#include <sys/resource.h>

#include <csignal>
#include <set>

#include "os/procfs.hpp"

namespace brood::keeper {
namespace {

// Whole groups are signalled because the kernel does that atomically with respect to fork: a child
// that is just being made cannot slip through. No outsider can be in such a group, since every
// session here was begun by this keeper or below it. Returns the target, as `kill` spells it.
int target_of(const os::ProcessStatus& process) {
  return process.group > 1 && process.group != ::getpgrp() ? -process.group : process.pid;
}

bool send(const os::ProcessStatus& member, int signal) {
  const int target = target_of(member);
  if (target > 0) return os::signal_process(member, signal);
  // While a member lives, the group's number cannot be given to anyone else.
  const auto now = os::read_status(member.pid);
  if (!now || now->start_time != member.start_time || now->group != member.group) return false;
  return ::kill(target, signal) == 0;
}

Duration to_duration(timeval time) {
  return std::chrono::seconds(time.tv_sec) + Duration(time.tv_usec);
}

}  // namespace

std::vector<Process> list_tree() {
  constexpr std::size_t most = 100;
  std::vector<Process> processes;
  for (const os::ProcessStatus& process : os::descendants_of(::getpid())) {
    if (processes.size() < most) processes.push_back(static_cast<const Process&>(process));
  }
  return processes;
}

bool is_in_tree(int pid) {
  for (auto process = os::read_status(pid); process; process = os::read_status(process->parent)) {
    if (process->parent == ::getpid()) return true;
  }
  return false;
}

void signal_tree(int signal) {
  // A listing can miss a process whose parent exits meanwhile, so it is repeated until it shows
  // nothing new. The bound is for a tree that never stops making groups; KILL deals with that.
  constexpr int most_rounds = 8;
  const bool wakes = signal != SIGSTOP && signal != SIGCONT && signal != SIGKILL;
  std::set<int> signalled;
  for (int round = 0; round < most_rounds; ++round) {
    const std::size_t before = signalled.size();
    for (const os::ProcessStatus& process : os::descendants_of(::getpid())) {
      if (!signalled.contains(target_of(process)) && send(process, signal)) {
        signalled.insert(target_of(process));
      }
      if (wakes && process.is_stopped()) os::signal_process(process, SIGCONT);
    }
    if (round > 0 && signalled.size() == before) return;
  }
}

Usage reaped_usage() {
  constexpr std::uint64_t kilobyte = 1024;
  constexpr std::uint64_t block = 512;
  rusage used{};
  ::getrusage(RUSAGE_CHILDREN, &used);
  return {.cpu = to_duration(used.ru_utime) + to_duration(used.ru_stime),
          .max_rss_bytes = static_cast<std::uint64_t>(used.ru_maxrss) * kilobyte,
          .read_bytes = static_cast<std::uint64_t>(used.ru_inblock) * block,
          .write_bytes = static_cast<std::uint64_t>(used.ru_oublock) * block,
          .minor_faults = static_cast<std::uint64_t>(used.ru_minflt),
          .major_faults = static_cast<std::uint64_t>(used.ru_majflt)};
}

}  // namespace brood::keeper
