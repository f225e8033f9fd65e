// What live processes are using, and what the machine has left.
#pragma once

#include <span>

#include "model/outcome.hpp"
#include "os/procfs.hpp"

namespace brood::os {

// Each of these includes the children that a process has reaped, as far as the kernel tells.
Duration cpu_time_of(std::span<const ProcessStatus> processes);
Usage io_of(std::span<const ProcessStatus> processes);

// Memory that cannot be dropped and read again. What several share counts once.
std::uint64_t memory_of(std::span<const ProcessStatus> processes);

// How long its threads were ready to run but had no CPU. It can still be read from a zombie.
Duration cpu_wait_of(int pid);
Duration cpu_wait_of_thread(int pid, int thread);

// Files that were in `folder` and are still open, as those of tmpfile(3) are.
std::uint64_t size_of_removed_files(std::span<const ProcessStatus> processes,
                                    const std::string& folder);

std::uint64_t available_memory();
unsigned cpu_count();

}  // namespace brood::os
