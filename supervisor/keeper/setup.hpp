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

  // Before any rule is applied.
  [[nodiscard]] Environment base_environment(const Launch& launch) const;

  // For another host: with the env files read and the references filled in here.
  [[nodiscard]] Result<std::vector<EnvRule>> work_out_rules(const Launch& launch) const;

  // It may change `command` so that the task opens its input instead.
  [[nodiscard]] Result<os::Fd> open_input(const Input& input, Command& command) const;

 private:
  [[nodiscard]] Result<> apply(const EnvRule& rule, Environment& environment,
                               std::vector<std::string>* loaded_names = nullptr) const;
  [[nodiscard]] Result<std::string> write_text_file(const EnvRule& rule) const;

  const os::StateFolder& folder_;
  TaskKey task_;
  const std::optional<Identity>& identity_;
};

}  // namespace brood::keeper
