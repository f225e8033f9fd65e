// Saving and restoring whole processes, with the criu program.
#pragma once

#include <brood/plugin.hpp>
#include <brood/system.hpp>

namespace brood::checkpoint {

namespace fs = std::filesystem;

// Why it cannot work on this machine, or nothing.
std::string find_obstacle();

// The answer to `prepare` for a task that is to be saved later.
sdk::Json start_for_saving();

// The task carries on, whatever happens. Returns what restoring needs besides the images.
sdk::Json save_processes(int main_pid, bool was_restored, const fs::path& images);

// The executables and libraries of a task. CRIU will not restore it once one of them has changed.
std::vector<fs::path> mapped_programs(int main_pid);

// The answer to `prepare`.
sdk::Json start_from(const fs::path& images, const sdk::Json& streams);

}  // namespace brood::checkpoint
