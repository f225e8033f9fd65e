// A whole configuration: all of it is good, or none of it is used.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/reader.hpp"

namespace brood::config {

struct Config {
  std::string file;  // Or folder; absolute.
  std::vector<JobSpecPtr> jobs;
  std::vector<JobSpecPtr> services;
  std::vector<QueueRules> queues;
  std::vector<UserRules> users;
  std::vector<PluginUse> plugins;
  std::vector<Host> hosts;           // Those that it names.
  std::vector<Entry> queue_entries;  // As written, for a run to take along.
  std::map<std::string, Mark> name_marks;
  RuleMarks rule_marks;
  bool is_blank = false;  // No file says anything at all.

  // Services first.
  [[nodiscard]] std::vector<JobSpecPtr> all() const;

  // With no name, the only job. The error lists what there is.
  [[nodiscard]] Result<JobSpecPtr> choose_job(std::string_view name) const;

  // All that a run of the job may start: what it needs, and their parents and children.
  [[nodiscard]] std::vector<JobSpecPtr> companions_of(const JobSpec& job) const;
};

// Nothing if there are errors; `diagnostics` has them. `name` is the file as the user named it.
std::optional<Config> parse_config(const std::string& name, std::string_view bytes,
                                   const std::string& folder, Diagnostics& diagnostics);

// With `has_other_queues`, it is for a supervisor that has queues which the file does not declare.
std::optional<Config> load_config(const std::string& path, Diagnostics& diagnostics,
                                  bool has_other_queues = false);

// What Config::file is for this path, which need not exist.
Result<std::string> identify_config(const std::string& path);

}  // namespace brood::config
