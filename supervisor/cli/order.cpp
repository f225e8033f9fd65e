#include "cli/order.hpp"

#include <sys/stat.h>

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "config/definition.hpp"
#include "config/env_check.hpp"
#include "config/params.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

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
                              {"umask", mask}};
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

}  // namespace

Result<Environment> parse_params(const std::vector<std::string>& given) {
  Environment params;
  for (const std::string& param : given) {
    const std::size_t equals = param.find('=');
    if (equals == 0 || equals == std::string::npos)
      return fail("-p: expected NAME=VALUE, found " + quote(param));
    params.insert_or_assign(param.substr(0, equals), param.substr(equals + 1));
  }
  return params;
}

Result<JobOrder> order_job(const Options& options) {
  const Environment environment = unpack_environment(os::own_environment());
  if (options.command) return order_command(options, *options.command, environment);
  if (options.target.ends_with(".yaml") && os::exists(options.target))
    return fail("a file is named with -c, as in: brood run -c " + options.target);

  config::Diagnostics diagnostics;
  const auto config = load_config(options, diagnostics);
  if (!config) return fail(config.error());
  const auto job = config->choose_job(options.target);
  if (!job) return fail(job.error());
  const auto params = parse_params(options.params).and_then([&](const Environment& given) {
    return config::bind_params(**job, given);
  });
  if (!params) return fail(params.error());

  const JobSpecPtr whole = config::with_companions(**job, config->companions_of(**job));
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

}  // namespace brood::cli
