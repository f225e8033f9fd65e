#include "cli/order.hpp"

#include <sys/resource.h>
#include <sys/stat.h>

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "config/definition.hpp"
#include "config/env_check.hpp"
#include "config/params.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"
#include "policies/timetable.hpp"

namespace brood::cli {
namespace {

Result<JobOrder> pack(const JobSpec& spec, const std::string& file, const Environment& params,
                      const Environment& environment) {
  auto definition = os::memory_file(spec.definition);
  if (!definition) return fail(definition.error());
  const mode_t mask = ::umask(0);
  ::umask(mask);
  const control::Json request{{"file", escape_bytes(file)},
                              {"params", control::environment_to_json(params)},
                              {"environment", control::environment_to_json(environment)},
                              {"umask", mask},
                              {"nice", ::getpriority(PRIO_PROCESS, 0)}};
  return JobOrder{std::make_shared<control::Json>(request), std::move(*definition)};
}

Result<JobOrder> order_command(const Options& options, const std::vector<std::string>& command,
                               const Environment& environment) {
  if (!options.target.empty() || !options.params.empty())
    return fail("give a job or a command after --, not both");
  return os::current_folder()
      .and_then([&](const std::string& here) { return config::command_job(command, here); })
      .and_then([&](const JobSpecPtr& spec) { return pack(*spec, "", {}, environment); });
}

Result<JobOrder> order_by_name(const Options& options) {
  if (options.target.empty()) return fail("name a job, or give a command after --");
  return parse_pairs(options.params, "-p").map([&](const Environment& params) {
    return JobOrder{std::make_shared<control::Json>(
        control::Json{{"name", options.target}, {"params", control::environment_to_json(params)}})};
  });
}

Result<> add_preferences(const Options& options, control::Json& request) {
  const auto limits = parse_pairs(options.limits, "--limit");
  if (!limits) return fail(limits.error());
  if (!limits->empty()) request["limits"] = control::environment_to_json(*limits);
  if (!options.queue.empty()) request["queue"] = options.queue;
  if (!options.charge.empty()) request["charge"] = options.charge;
  if (options.priority) request["priority"] = *options.priority;
  if (const auto time = policies::parse_moment(options.at, os::wall_now())) {
    request["at"] = format_utc(*time);
    if (*time < os::wall_now() - std::chrono::minutes(1))
      complain("--at: that time has passed, so the job does not wait");
  }
  return {};
}

Result<JobOrder> order_with_definition(const Options& options) {
  const Environment environment = base_environment(options);
  if (options.command) return order_command(options, *options.command, environment);
  if (options.target.ends_with(".yaml") && os::exists(options.target))
    return fail("a file is named with -c, as in: brood run -c " + options.target);

  config::Diagnostics diagnostics;
  const auto config = load_config(options, diagnostics);
  if (!config) return fail(config.error());
  const auto job = config->choose_job(options.target);
  if (!job) return fail(job.error());
  const auto params = parse_pairs(options.params, "-p").and_then([&](const Environment& given) {
    return config::bind_params(**job, given);
  });
  if (!params) return fail(params.error());

  const JobSpecPtr whole = config::with_context(
      **job, config->companions_of(**job), config->queue_entries, config->plugins, diagnostics);
  config::check_environment(*config, **job, environment, diagnostics);
  for (const JobSpecPtr& companion : whole->companions) {
    // A service that is already running has had its variables from whoever started it.
    if (!companion->is_service())
      config::check_environment(*config, *companion, environment, diagnostics);
  }
  if (diagnostics.error_count() == 0) return pack(*whole, config->file, *params, environment);
  print_error(diagnostics.render(false));
  return fail("");
}

}  // namespace

Result<Environment> parse_pairs(const std::vector<std::string>& given, const char* flag) {
  Environment pairs;
  for (const std::string& pair : given) {
    const std::size_t equals = pair.find('=');
    if (equals == 0 || equals == std::string::npos)
      return fail(std::string(flag) + ": expected NAME=VALUE, found " + quote(pair));
    pairs.insert_or_assign(pair.substr(0, equals), pair.substr(equals + 1));
  }
  return pairs;
}

Result<JobOrder> order_job(const Options& options, bool by_name) {
  auto order =
      by_name && !options.command ? order_by_name(options) : order_with_definition(options);
  if (const auto added = order ? add_preferences(options, *order->request) : Result<>(); !added)
    return fail(added.error());
  return order;
}

}  // namespace brood::cli
