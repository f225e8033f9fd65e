// brood check, init and schema
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "config/env_check.hpp"
#include "config/machine_check.hpp"
#include "config/schema.hpp"
#include "control/json.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"
#include "policies/timetable.hpp"

namespace brood::cli {
namespace {

constexpr std::string_view starter_file =
    R"yaml(# Run this with `brood run`. `brood check` finds mistakes, and `brood graph` draws it.
jobs:
  hello:
    params:
      who: {default: world}        # brood run -p who=you
    steps:
      - name: greet
        run: echo "Hello, $who"
      - name: survey               # a block: nothing in it can outlive it
        parallel: true
        steps:
          - {name: kernel, run: uname -sr}
          - {name: disk, run: df -h ., timeout: 10s, retries: 2}
    finally:                       # runs after success, failure or Ctrl-C
      - echo "Goodbye"
)yaml";

// By the name of the job.
using ComingTimes = std::map<std::string, std::vector<std::string>>;

ComingTimes coming_times(const config::Config& config, bool as_utc) {
  constexpr std::size_t shown = 3;
  ComingTimes all;
  const Now now = os::now();
  for (const JobSpecPtr& job : config.jobs) {
    if (!job->schedule) continue;
    ScheduleRecord record;
    record.timetable = job->schedule;
    policies::begin_schedule(record, now);
    for (const WallTime time : policies::coming_times(record, now, shown))
      all[job->root->name].push_back(as_utc ? format_utc(time)
                                            : policies::format_in_zone(time, job->schedule->zone));
  }
  return all;
}

void print_findings(const config::Diagnostics& diagnostics, const ComingTimes& times) {
  control::Json findings = control::Json::array();
  for (const auto& finding : diagnostics.findings()) {
    findings.push_back({{"severity", finding.is_error ? "error" : "warning"},
                        {"file", finding.file},
                        {"line", finding.line},
                        {"column", finding.column},
                        {"message", finding.message}});
  }
  print(control::to_line(
      {{"valid", diagnostics.error_count() == 0}, {"findings", findings}, {"next_runs", times}}));
}

}  // namespace

Result<int> check_command(const Options& options) {
  const std::string path = config_path(options);
  config::Diagnostics diagnostics;
  if (!options.json && !os::exists(path)) return fail(load_config(options, diagnostics).error());
  const auto config = config::load_and_check(path, base_environment(options), diagnostics);
  const bool valid = config.has_value();
  if (valid) config::check_against_machine(*config, diagnostics);
  const ComingTimes times = valid ? coming_times(*config, options.json) : ComingTimes();
  if (options.json) {
    print_findings(diagnostics, times);
  } else {
    print_error(diagnostics.render(true));
    if (valid) print(fmt::format("{} is valid: {}\n", path, describe_contents(*config)));
    for (const auto& [name, next] : times)
      print(fmt::format("{} runs next at {}\n", name, join(next, ", ")));
  }
  return valid ? 0 : exit_status::failure;
}

Result<int> init_command(const Options& options) {
  constexpr mode_t file_mode = 0666;
  const std::string named = config_path(options);
  if (options.own || options.system)
    std::ignore = os::make_folders(options.config.empty() ? named : ".", ACCESSPERMS);
  const std::string path = os::is_folder(named) ? os::resolve(named, "brood.yaml") : named;
  const auto file = os::open_file(path, O_WRONLY | O_CREAT | O_EXCL, file_mode);
  if (!file)
    return file.error().code == EEXIST ? fail(path + " already exists") : fail(file.error());
  if (const auto written = os::write_all(file->get(), starter_file); !written) {
    ::unlink(path.c_str());
    return fail(path, written.error());
  }
  print(fmt::format("Wrote {}. Try it with: brood run{}\n", path,
                    options.config.empty() ? "" : " -c " + path));
  return 0;
}

Result<int> schema_command(const Options& options) {
  print(config::json_schema(named_plugins(options)));
  return 0;
}

}  // namespace brood::cli
