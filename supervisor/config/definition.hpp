// A definition is one job with all that it depends on in its file: the defaults and the folder.
// It is written in the file's own language, as JSON, and read by the same code as the file. So
// whatever a file can say is stored and restored, and no caller can send what a file could not say.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "config/draft.hpp"
#include "config/reader.hpp"

namespace brood::config {

struct Defaults {
  ValuePtr value;
  std::shared_ptr<const Settings> settings;
  JobSpec job;  // What each job starts from.
};

Defaults read_defaults(Reader& reader, ValuePtr value);
JobSpecPtr read_job(Reader& reader, const Entry& entry, const Defaults& defaults);

// Reads JobSpec::definition.
Result<JobSpecPtr> parse_definition(std::string_view text);

// The job of `brood run -- CMD`, named after its program.
Result<JobSpecPtr> command_job(const std::vector<std::string>& argv, const std::string& dir);

}  // namespace brood::config
