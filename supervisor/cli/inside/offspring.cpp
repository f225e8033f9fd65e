// brood spawn, wait and continue
#include <sys/stat.h>

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "cli/inside/commands.hpp"
#include "cli/inside/line.hpp"
#include "cli/print.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::cli::inside {

using control::Json;

Result<int> spawn_command(const Options& options) {
  if (!options.command || options.command->empty()) return fail("expected a command after --");
  const auto here = os::current_folder();
  if (!here) return fail(here.error());
  const mode_t mask = ::umask(0);
  ::umask(mask);
  const bool awaits = !options.async && !options.detach;
  Json request{
      {"request", "spawn"},
      {"mode", options.detach ? "detach" : "async"},
      {"name", options.name},
      {"dir", escape_bytes(*here)},
      {"umask", mask},
      {"environment", control::environment_to_json(unpack_environment(os::own_environment()))}};
  for (const std::string& argument : *options.command)
    request["command"].push_back(escape_bytes(argument));
  if (!options.parent.empty()) request["parent"] = options.parent;
  std::vector<control::NamedFd> streams;
  if (awaits) {
    request["mode"] = "await";
    streams = {{"stdin", STDIN_FILENO}, {"stdout", STDOUT_FILENO}, {"stderr", STDERR_FILENO}};
  }
  return Line(options).ask(std::move(request), streams).map([&](const Json& reply) {
    if (!awaits) print(reply.at("node").dump() + "\n");
    // Like a shell, it leaves it to the command to explain its own exit code.
    const bool is_plain =
        awaits && reply.value("reason", "").find(" failed (exit): ") != std::string::npos;
    return is_plain ? reply.at("status").get<int>() : status_of(reply);
  });
}

Result<int> wait_command(const Options& options) {
  return Line(options)
      .ask({{"request", "wait_for"}, {"targets", options.targets}, {"any", options.any}})
      .map([&](const Json& reply) {
        if (options.any && reply.at("result") == "done")
          print(options.targets.at(reply.at("index").get<std::size_t>()) + "\n");
        return status_of(reply);
      });
}

Result<int> continue_command(const Options& options) {
  return Line(options).ask({{"request", "continue"}}).map(status_of);
}

}  // namespace brood::cli::inside
