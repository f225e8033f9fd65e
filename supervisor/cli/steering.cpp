// brood start, stop, restart, pause, resume, signal and scale
#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "cli/commands.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"

namespace brood::cli {
namespace {

using control::Json;

// One after another, going on past those that fail.
Result<int> ask_for_each(const Options& options, const std::vector<std::string>& targets,
                         Json request) {
  auto client = connect_to_supervisor(options);
  if (!client) return fail(client.error());
  int status = 0;
  for (const std::string& target : targets) {
    request["target"] = target;
    const auto answer = client->ask(request);
    if (answer) continue;
    if (answer.error().code == ECONNRESET) return fail(answer.error());
    complain(answer.error().message);
    status = exit_status::failure;
  }
  return status;
}

}  // namespace

Result<int> steer_command(const Options& options) {
  return ask_for_each(options, options.targets, {{"request", options.verb}});
}

Result<int> signal_command(const Options& options) {
  // Also in the order of kill(1).
  const bool swapped = !parse_signal(options.value) && parse_signal(options.target);
  const std::string& signal = swapped ? options.target : options.value;
  if (!parse_signal(signal))
    return refuse_usage("unknown signal " + quote(signal) + did_you_mean(signal, signal_names()));
  return ask_for_each(options, {swapped ? options.value : options.target},
                      {{"request", "signal"}, {"signal", signal}});
}

Result<int> scale_command(const Options& options) {
  const auto count = parse_integer<std::uint32_t>(options.value);
  if (!count) return refuse_usage("expected a number of replicas, found " + quote(options.value));
  return ask_for_each(options, {options.target}, {{"request", "scale"}, {"replicas", *count}});
}

}  // namespace brood::cli
