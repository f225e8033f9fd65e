// The targets for what users write.
#include <algorithm>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "config/config.hpp"
#include "config/definition.hpp"
#include "config/yaml.hpp"
#include "fuzz/targets.hpp"
#include "model/env_file.hpp"
#include "policies/cron.hpp"
#include "policies/timetable.hpp"

namespace brood::fuzz {
namespace {

// Made-up paths must not be read, let alone loaded as plugins.
bool names_other_files(const config::Value& document) {
  const auto has_path = [](const config::Entry& plugin) {
    return plugin.value->find("path") != nullptr;
  };
  const config::ValuePtr plugins = document.find("plugins");
  return document.find("include") || (plugins && std::ranges::any_of(plugins->entries, has_path));
}

void check_findings(const config::Diagnostics& diagnostics, bool is_accepted) {
  const std::string shown = diagnostics.render(true);
  require(is_accepted != (diagnostics.error_count() > 0),
          "a file is refused just if it has errors");
  require(valid_utf8(shown) == shown && shown.find('\x1b') == std::string::npos,
          "errors are safe to print");
}

}  // namespace

void config_file(std::string_view bytes) {
  config::Diagnostics of_syntax;
  const config::ValuePtr document = config::parse_yaml("f.yaml", bytes, of_syntax);
  if (!document) return check_findings(of_syntax, false);
  if (names_other_files(*document)) return;

  config::Diagnostics diagnostics;
  const auto config = config::parse_config("f.yaml", bytes, "/base", diagnostics);
  check_findings(diagnostics, config.has_value());
  if (!config) return;
  for (const JobSpecPtr& job : config->all()) {
    const auto restored = config::parse_definition(job->definition);
    require(restored.has_value(), "a definition that is stored can be read");
    require((*restored)->fingerprint == job->fingerprint, "a stored definition stays the same");
  }
}

void env_file(std::string_view bytes) {
  Environment environment{{"HOME", "/h"}, {"EMPTY", ""}};
  const auto applied = apply_env_file("f", bytes, environment);
  require(applied || applied.error().message.starts_with("f:"), "an error names its line");
  require(unpack_environment(pack_environment(environment)) == environment,
          "the variables can be given to a process");
  require(unescape_bytes(escape_bytes(bytes)) == bytes, "any bytes pass through JSON");
}

void cron(std::string_view bytes) {
  if (!policies::parse_cron(bytes)) return;
  const WallTime eve_of_summer_time = parse_utc("2026-03-28T23:59:30.000Z").value();
  const WallTime next = policies::next_time({.cron = std::string(bytes), .zone = "Europe/Berlin"},
                                            eve_of_summer_time);
  require(next > eve_of_summer_time && next != WallTime::max(), "a schedule's time comes");
}

void quantities(std::string_view bytes) {
  if (const auto duration = parse_duration(bytes)) {
    const auto shown = parse_duration(format_duration(*duration));
    require(shown && *shown <= *duration, "a duration is shown as it can be written");
  }
  if (const auto size = parse_size(bytes))
    require(parse_size(format_size(*size)).has_value(), "a size is shown as it can be written");
  if (const auto signal = parse_signal(bytes))
    require(parse_signal(format_signal(*signal)) == signal, "a signal is shown by its name");
  if (const auto time = parse_utc(bytes))
    require(format_utc(*time) == bytes, "a time has one spelling");
  const WallTime now = parse_utc("2026-01-05T02:30:00.000Z").value();
  if (const auto moment = policies::parse_moment(std::string(bytes), now))
    require(parse_utc(format_utc(*moment)).has_value(), "the time of a submission can be sent");
}

}  // namespace brood::fuzz
