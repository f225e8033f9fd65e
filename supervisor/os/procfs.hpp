// Finding and signalling processes through /proc.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/time.hpp"
#include "model/ids.hpp"
#include "os/fd.hpp"

namespace brood::os {

struct ProcessStatus : Process {
  char state = '?';
  int parent = 0;
  int group = 0;
  int session = 0;
  int threads = 0;
  Duration own_cpu{};
  Duration reaped_cpu{};  // Of the children that it has waited for.
  std::uint64_t resident_bytes = 0;
  std::uint64_t minor_faults = 0;  // These two with its reaped children.
  std::uint64_t major_faults = 0;

  // A process whose first thread has exited shows as a zombie while the others run.
  [[nodiscard]] bool has_exited() const { return (state == 'Z' || state == 'X') && threads <= 1; }
  [[nodiscard]] bool is_stopped() const { return state == 'T' || state == 't'; }
};

std::string proc_path(int pid, std::string_view rest);
std::vector<int> threads_of(int pid);

// In a file of "key number" lines. Zero if it is not there.
std::uint64_t number_after(std::string_view text, std::string_view key);

std::optional<ProcessStatus> read_status(int pid);
std::vector<ProcessStatus> all_processes();

// Live descendants, parents first. Processes that fork or exit meanwhile may be missed.
std::vector<ProcessStatus> descendants_of(int pid);

// Those of `processes` that are among `roots` or below them.
std::vector<ProcessStatus> subtrees(std::span<const ProcessStatus> processes,
                                    std::vector<int> roots);

bool is_alive(const Process& process);

// A descriptor for exactly this process, or none if it has gone and its pid may be another's.
Fd open_process(const Process& process);
bool signal_process(const Process& process, int signal);

std::string boot_id();

}  // namespace brood::os
