#include "cli/order.hpp"

#include "cli/place.hpp"
#include "cli/print.hpp"
#include "config/definition.hpp"
#include "config/env_check.hpp"
#include "config/params.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::cli {
namespace {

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

Result<JobOrder> order_command(const Options& options, const std::vector<std::string>& command,
                               JobOrder order) {
  if (!options.target.empty() || !options.params.empty())
    return fail("give a job or a command after --, not both");
  const auto here = os::current_folder();
  if (!here) return fail(here.error());
  auto spec = config::command_job(command, *here);
  if (!spec) return fail(spec.error());
  order.spec = std::move(*spec);
  return order;
}

}  // namespace

Result<JobOrder> order_job(const Options& options) {
  JobOrder order;
  order.environment = unpack_environment(os::own_environment());
  if (options.command) return order_command(options, *options.command, std::move(order));

  config::Diagnostics diagnostics;
  const auto config = load_config(options, diagnostics);
  if (!config) return fail(config.error());
  const auto spec = config->choose_job(options.target);
  if (!spec) return fail(spec.error());
  auto params = parse_params(options.params).and_then([&](const Environment& given) {
    return config::bind_params(**spec, given);
  });
  if (!params) return fail(params.error());
  config::check_environment(*config, **spec, order.environment, diagnostics);
  if (diagnostics.error_count() > 0) {
    print_error(diagnostics.render(false));
    return fail("");
  }
  order.spec = *spec;
  order.file = config->file;
  order.params = std::move(*params);
  return order;
}

}  // namespace brood::cli
