#include "config/config.hpp"

#include <limits>

#include "config/definition.hpp"
#include "config/yaml.hpp"
#include "os/files.hpp"

namespace brood::config {
namespace {

constexpr Mark nowhere{std::numeric_limits<std::uint32_t>::max(), 0};

struct TopLevel {
  Defaults defaults;
  Config config;
};

void read_jobs(Reader& reader, const Value& value, TopLevel& top) {
  // Each job carries the defaults, so that many jobs multiply them as aliases would.
  constexpr std::size_t most_bytes = 4 * max_expanded_bytes;
  std::size_t bytes = 0;
  for (const Entry& entry : reader.entries(value, "a map of name: job")) {
    top.config.jobs.push_back(read_job(reader, entry, top.defaults));
    bytes += top.config.jobs.back()->definition.size();
    if (bytes > most_bytes) {
      return reader.error(entry.mark,
                          "the jobs, each with the defaults, pass the limit of 256 MiB");
    }
  }
}

const Keys<TopLevel>& top_level_keys() {
  static const Keys<TopLevel> keys = {
      {{"defaults", "defaults", "Inherited by every job."},
       [](Reader& r, const Value& v, TopLevel& top) {
         top.defaults = read_defaults(r, std::make_shared<Value>(v));
       }},
      {{"jobs", "jobs", "Work that runs to an end, by name."}, read_jobs},
  };
  return keys;
}

}  // namespace

std::vector<KeyInfo> describe_top_level() { return describe(top_level_keys()); }

Result<JobSpecPtr> Config::choose_job(std::string_view name) const {
  if (jobs.empty()) return fail(file + " declares no jobs");
  if (name.empty() && jobs.size() == 1) return jobs.front();
  std::vector<std::string> names;
  for (const JobSpecPtr& job : jobs) {
    if (job->root->name == name) return job;
    names.push_back(job->root->name);
  }
  if (name.empty()) return fail("name one of the jobs: " + join_some(names));
  const std::string advice =
      did_you_mean(name, std::vector<std::string_view>(names.begin(), names.end()));
  return fail("no job is named " + quote(name) +
              (advice.empty() ? "; the jobs are " + join_some(names) : advice));
}

std::optional<Config> parse_config(const std::string& name, std::string_view bytes,
                                   const std::string& folder, Diagnostics& diagnostics) {
  const ValuePtr document = parse_yaml(name, bytes, diagnostics);
  if (!document) return std::nullopt;
  Reader reader(diagnostics, folder);
  TopLevel top{read_defaults(reader, nullptr), {}};
  read_map(reader, *document, top_level_keys(), "the top level", top);
  if (diagnostics.error_count() > 0) return std::nullopt;
  top.config.file = os::resolve(folder, os::file_name_of(name));
  top.config.rule_marks = std::move(reader.rule_marks());
  return std::move(top.config);
}

std::optional<Config> load_config(const std::string& path, Diagnostics& diagnostics) {
  const auto bytes = os::read_file(path, max_file_bytes);
  const auto folder = os::real_path(os::parent_of(path));
  if (!bytes || !folder) {
    diagnostics.error(nowhere, (bytes ? folder : bytes).error().message);
    return std::nullopt;
  }
  return parse_config(path, *bytes, *folder, diagnostics);
}

}  // namespace brood::config
