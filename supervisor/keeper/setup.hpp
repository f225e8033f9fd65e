// Gathers what a task starts with: its environment, its files and its input.
#pragma once

#include <string>

#include "model/account.hpp"
#include "model/task.hpp"
#include "os/fd.hpp"
#include "os/state_folder.hpp"

namespace brood::keeper {

// Whatever the task names is opened with its own rights.
class Setup {
 public:
  Setup(const os::StateFolder& folder, TaskKey task, const std::optional<Identity>& identity)
      : folder_(folder), task_(task), identity_(identity) {}

  [[nodiscard]] Result<Environment> build_environment(const Launch& launch,
                                                      const std::string& temp_folder) const;

  // It may change `command` so that the task opens its input instead.
  [[nodiscard]] Result<os::Fd> open_input(const Input& input, Command& command) const;

 private:
  [[nodiscard]] Result<> apply(const EnvRule& rule, Environment& environment) const;
  [[nodiscard]] Result<std::string> write_text_file(const EnvRule& rule) const;

  const os::StateFolder& folder_;
  TaskKey task_;
  const std::optional<Identity>& identity_;
};

}  // namespace brood::keeper
