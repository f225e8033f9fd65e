// Gathers what a task starts with: its environment, its files and its input.
#pragma once

#include <string>

#include "model/task.hpp"
#include "os/fd.hpp"

namespace brood::keeper {

// Text files are written into `files_folder`, which is made if need be.
Result<Environment> build_environment(const Launch& launch, const std::string& files_folder);

// Opens the task's stdin. It may change `command` so that the task opens it instead.
Result<os::Fd> open_input(const Input& input, Command& command);

}  // namespace brood::keeper
