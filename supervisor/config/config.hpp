// A whole configuration file: all of it is good, or none of it is used.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/keys.hpp"

namespace brood::config {

struct Config {
  std::string file;  // Absolute.
  std::vector<JobSpecPtr> jobs;
  RuleMarks rule_marks;

  // With no name, the only job. The error lists what there is.
  [[nodiscard]] Result<JobSpecPtr> choose_job(std::string_view name) const;
};

// Nothing if there are errors; `diagnostics` has them. `name` is the file as the user named it.
std::optional<Config> parse_config(const std::string& name, std::string_view bytes,
                                   const std::string& folder, Diagnostics& diagnostics);
std::optional<Config> load_config(const std::string& path, Diagnostics& diagnostics);

std::vector<KeyInfo> describe_top_level();

}  // namespace brood::config
