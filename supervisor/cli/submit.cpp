// brood submit, rerun and wait
#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "cli/order.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/source.hpp"
#include "os/clock.hpp"

namespace brood::cli {
namespace {

using control::Json;

int tell_outcome(const control::NodeView& node, int status) {
  if (status != 0)
    complain(node.path + " " + control::describe_state(node.state, node.cause) + ": " +
             node.reason);
  return status;
}

// It rides out a supervisor's death or upgrade, and needs none for what has already ended.
Result<int> await_end(const Options& options, std::string target) {
  const auto deadline =
      options.timeout ? std::optional(os::mono_now() + *options.timeout) : std::nullopt;
  const auto folder = find_state_folder(options);
  if (!folder) return fail(folder.error());
  control::NodeView node;
  bool has_looked = false;
  for (bool warned = false;; pause_between_looks()) {
    // A guest can read nothing while no supervisor runs.
    auto source = Source::open(*folder);
    if (!source && (folder->is_ours() || !has_looked)) return fail(source.error());
    has_looked = true;
    if (source) {
      const auto shown =
          source->ask({{"request", "show"}, {"target", target}, {"offspring", false}});
      if (!shown) return fail(shown.error());
      node = control::node_from_json(shown->at("node"));
      if (has_ended(node.state)) return tell_outcome(node, shown->at("status").get<int>());
      target = to_string(node.id);
      source = fail("");  // Its seat at the supervisor is free again.
    }

    auto client = control::Client::connect(*folder);
    if (!client) return fail(client.error());
    if (*client) {
      const auto answer = (*client)->ask({{"request", "wait"}, {"target", node.id}}, {}, deadline);
      if (answer)
        return tell_outcome(control::node_from_json(answer->at("ended")),
                            answer->at("status").get<int>());
      if (answer.error().code == 0) return fail(answer.error());
    } else if (!std::exchange(warned, true)) {
      complain("no supervisor is running; waiting for the next one");
    }
    if (deadline && os::mono_now() >= *deadline) {
      complain("timed out; " + node.path + " has not ended");
      return exit_status::timeout;
    }
  }
}

Result<int> announce(const Options& options, const Result<Json>& answer) {
  if (!answer) return fail(answer.error());
  const auto job = answer->at("job").get<NodeId>();
  print(options.json ? control::to_line({{"id", job}}) : to_string(job) + "\n");
  if (const auto flushed = flush_output(); !flushed) return fail(flushed.error());
  if (answer->contains("rejected")) {
    complain("the job was rejected: " + (*answer)["rejected"].get<std::string>());
    return exit_status::failure;
  }
  return options.wait ? await_end(options, to_string(job)) : 0;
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
  const auto answer = connect_to_supervisor(options).and_then([&](control::Client client) {
    return client.ask({{"request", "rerun"}, {"target", options.target}});
  });
  return announce(options, answer);
}

Result<int> wait_command(const Options& options) { return await_end(options, options.target); }

}  // namespace brood::cli
