#include "cli/wait.hpp"

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "cli/commands.hpp"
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

// Looks in the records for one of them that has ended, and gives the others their numbers.
Result<std::optional<Json>> find_ended(Source source, std::vector<std::string>& targets) {
  for (std::size_t index = 0; index < targets.size(); ++index) {
    const auto shown =
        source.ask({{"request", "show"}, {"target", targets[index]}, {"offspring", false}});
    if (!shown) return fail(shown.error());
    if (!shown->at("status").is_null())
      return Json{{"ended", shown->at("node")}, {"status", shown->at("status")}, {"id", index + 1}};
    if (!shown->at("node").at("id").is_null()) targets[index] = shown->at("node").at("id").dump();
  }
  return std::nullopt;
}

// A request's id is its place among them, from 1.
Result<std::optional<Json>> hear_of_end(const os::StateFolder& folder,
                                        const std::vector<std::string>& targets,
                                        std::optional<MonoTime> deadline, bool& warned) {
  auto connected = control::Client::connect(folder);
  if (!connected) return fail(connected.error());
  if (!*connected) {
    if (!std::exchange(warned, true))
      complain("no supervisor is running; waiting for the next one");
    return std::nullopt;
  }
  control::Client& client = **connected;
  for (const std::string& target : targets)
    std::ignore = client.send({{"request", "wait"}, {"target", target}});
  for (Json message; client.await_message(message, deadline);) {
    if (message.contains("error")) return fail(message["error"].get<std::string>());
    if (message.contains("ended")) return std::optional<Json>(std::in_place, std::move(message));
  }
  return std::nullopt;
}

}  // namespace

Result<int> await_end(const Options& options, const std::vector<std::string>& given,
                      std::optional<MonoTime> deadline) {
  const auto folder = find_state_folder(options);
  if (!folder) return fail(folder.error());
  std::vector<std::string> targets = given;
  bool has_looked = false;
  for (bool warned = false;; pause_between_looks()) {
    // A guest can read nothing while no supervisor runs.
    auto source = Source::open(*folder);
    if (!source && (folder->is_ours() || !has_looked)) return fail(source.error());
    has_looked = true;
    auto end = source ? find_ended(std::move(*source), targets) : std::nullopt;
    if (end && !*end) end = hear_of_end(*folder, targets, deadline, warned);
    if (!end) return fail(end.error());
    if (const std::optional<Json>& news = *end) {
      if (options.any) print(given.at(news->at("id").get<std::size_t>() - 1) + "\n");
      return tell_outcome(control::node_from_json(news->at("ended")),
                          news->at("status").get<int>());
    }
    if (deadline && os::mono_now() >= *deadline)
      return fail(Error{"timed out; " + join(given, " or ") + " has not ended", ETIMEDOUT});
  }
}

Result<int> wait_command(const Options& options) {
  const auto deadline =
      options.timeout ? std::optional(os::mono_now() + *options.timeout) : std::nullopt;
  std::vector<std::vector<std::string>> rounds;
  for (const std::string& target : options.targets) {
    if (rounds.empty() || !options.any) rounds.emplace_back();
    rounds.back().push_back(target);
  }
  int first_failure = 0;
  for (const std::vector<std::string>& targets : rounds) {
    const auto status = await_end(options, targets, deadline);
    if (!status && status.error().code != ETIMEDOUT) return fail(status.error());
    if (!status) {
      complain(status.error().message);
      return exit_status::timeout;
    }
    if (first_failure == 0) first_failure = *status;
  }
  return first_failure;
}

}  // namespace brood::cli
