// brood submit and rerun
#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "cli/order.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/wait.hpp"

namespace brood::cli {
namespace {

using control::Json;

Result<int> announce(const Options& options, const Result<Json>& answer) {
  if (!answer) return fail(answer.error());
  const auto job = answer->at("job").get<NodeId>();
  print(options.json ? control::to_line({{"id", job}}) : to_string(job) + "\n");
  if (const auto flushed = flush_output(); !flushed) return fail(flushed.error());
  if (answer->contains("rejected")) {
    complain("the job was rejected: " + (*answer)["rejected"].get<std::string>());
    return exit_status::failure;
  }
  return options.wait ? await_end(options, {to_string(job)}) : 0;
}

Result<Json> submit(const Options& options) {
  auto client = connect_to_supervisor(options);
  if (!client) return fail(client.error());
  auto order = order_job(options, !options.system || options.config.empty());
  if (!order) return fail(order.error());
  (*order->request)["request"] = "submit";
  if (!order->definition) return client->ask(*order->request);
  return client->ask(*order->request, {{"definition", order->definition.get()}});
}

}  // namespace

Result<int> submit_command(const Options& options) { return announce(options, submit(options)); }

Result<int> rerun_command(const Options& options) {
  const auto answer = ask_supervisor(options, {{"request", "rerun"}, {"target", options.target}});
  return announce(options, answer);
}

}  // namespace brood::cli
