// This program's environment, and starting Brood's helper programs.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "os/fd.hpp"

namespace brood::os {

// The path of a program in libexec, found from where this program is.
Result<std::string> helper_program(std::string_view name);

// Where the shipped plugins are, or empty.
std::string shipped_plugins_folder();

// Starts `argv` in a new session with default signal handling. It gets `fds` as its descriptors
// 0, 1, 2 and so on, and no others; -1 stands for /dev/null. `variables` are added to this
// process's environment, and win over it. Returns its pid.
Result<int> spawn_detached(const std::vector<std::string>& argv, std::span<const int> fds,
                           const std::vector<std::string>& variables = {});

// Makes `argv` this process, with `fds` as above, except that -1 stays closed. Returns only if it
// failed.
Error replace_process(const std::vector<std::string>& argv, std::span<const int> fds);

// So that TERM, INT, HUP and QUIT wait until there is a handler for them, even across an exec.
void block_steering_signals();
void unblock_signals();

std::size_t most_descriptors();

// Null-terminated pointers into `strings`, for exec.
std::vector<char*> c_strings(const std::vector<std::string>& strings);

// This process's environment, packed.
std::string own_environment();

// Empty if it is not set.
std::string variable(const char* name);

}  // namespace brood::os
