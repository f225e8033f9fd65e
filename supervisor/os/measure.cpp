#include "os/measure.hpp"

#include <linux/kcmp.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <ctime>
#include <set>

#include "base/strings.hpp"
#include "os/files.hpp"

namespace brood::os {
namespace {

constexpr std::uint64_t kibibyte = 1024;

// /proc counts in ticks of 10 ms.
Duration own_cpu_of(const ProcessStatus& process) {
  clockid_t clock{};
  timespec time{};
  if (::clock_getcpuclockid(process.pid, &clock) != 0 || ::clock_gettime(clock, &time) != 0)
    return process.own_cpu;
  return std::chrono::seconds(time.tv_sec) + Duration(time.tv_nsec / 1000);
}

// Between vfork and exec.
bool borrows_parents_memory(const ProcessStatus& process) {
  return ::syscall(SYS_kcmp, process.pid, process.parent, KCMP_VM, 0, 0) == 0;
}

}  // namespace

Duration cpu_time_of(std::span<const ProcessStatus> processes) {
  Duration time{};
  for (const ProcessStatus& process : processes) time += own_cpu_of(process) + process.reaped_cpu;
  return time;
}

Usage io_of(std::span<const ProcessStatus> processes) {
  Usage usage;
  for (const ProcessStatus& process : processes) {
    const std::string counts = read_small_file(proc_path(process.pid, "io"));
    usage.read_bytes += number_after(counts, "read_bytes:");
    usage.write_bytes += number_after(counts, "write_bytes:");
  }
  return usage;
}

std::uint64_t memory_of(std::span<const ProcessStatus> processes) {
  std::uint64_t total = 0;
  for (const ProcessStatus& process : processes) {
    if (processes.size() > 1 && borrows_parents_memory(process)) continue;
    // The kernel must walk the page tables for this, so it is asked only where pages may be shared.
    const std::string shares =
        processes.size() > 1 ? read_small_file(proc_path(process.pid, "smaps_rollup")) : "";
    const std::string whole =
        shares.empty() ? read_small_file(proc_path(process.pid, "status")) : "";
    for (const char* key : {"Pss_Anon:", "Pss_Shmem:", "SwapPss:"})
      total += number_after(shares, key);
    for (const char* key : {"RssAnon:", "RssShmem:", "VmSwap:"}) total += number_after(whole, key);
  }
  return total * kibibyte;
}

Duration cpu_wait_of_thread(int pid, int thread) {
  const auto words =
      split_words(read_small_file(proc_path(pid, "task/" + std::to_string(thread) + "/schedstat")));
  return Duration(words.size() > 1 ? parse_integer<std::int64_t>(words[1]).value_or(0) / 1000 : 0);
}

Duration cpu_wait_of(int pid) {
  Duration waited{};
  for (const int thread : threads_of(pid)) waited += cpu_wait_of_thread(pid, thread);
  return waited;
}

std::uint64_t size_of_removed_files(std::span<const ProcessStatus> processes,
                                    const std::string& folder) {
  constexpr std::uint64_t block = 512;
  std::set<ino_t> seen;
  std::uint64_t size = 0;
  for (const ProcessStatus& process : processes) {
    for (const std::string& fd : list_folder(proc_path(process.pid, "fd"))) {
      const std::string link = proc_path(process.pid, "fd/" + fd);
      struct stat status {};
      if (read_link(link).starts_with(folder + "/") && ::stat(link.c_str(), &status) == 0 &&
          status.st_nlink == 0 && seen.insert(status.st_ino).second)
        size += static_cast<std::uint64_t>(status.st_blocks) * block;
    }
  }
  return size;
}

std::uint64_t available_memory() {
  return number_after(read_small_file("/proc/meminfo"), "MemAvailable:") * kibibyte;
}

unsigned cpu_count() {
  return static_cast<unsigned>(std::max(::sysconf(_SC_NPROCESSORS_ONLN), 1L));
}

}  // namespace brood::os
