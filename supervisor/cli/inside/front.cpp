// The `brood` that users call. Inside a task it runs the commands of tasks itself, with no library
// to load; for everything else, mistakes and help too, it executes the program that has it all.
#include <exception>

#include "cli/inside/commands.hpp"
#include "cli/print.hpp"
#include "control/protocol.hpp"
#include "model/outcome.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::cli {
namespace {

std::optional<Invocation> parse_for_task(const std::vector<std::string>& arguments) {
  const std::string task = os::variable("BROOD_ID");
  const std::string folder = os::variable("BROOD_STATE_DIR");
  if (arguments.empty() || task.empty() || !folder.starts_with('/')) return std::nullopt;
  Grammar grammar;
  auto invocation = inside::add_command(grammar, arguments.front())
                        ? grammar.parse(arguments).invocation
                        : std::nullopt;
  if (!invocation) return std::nullopt;
  Options& options = invocation->options;
  if (!options.state_dir.empty() || options.system || options.own) return std::nullopt;
  options.state_dir = folder;
  options.task = task;
  return invocation;
}

int execute_whole_program(char** argv) {
  const std::string program =
      os::resolve(os::parent_of(os::read_link("/proc/self/exe")), control::commands_program);
  ::execv(program.c_str(), argv);
  complain(os::system_failure("cannot run", program).value().message);
  return exit_status::brood_failed;
}

}  // namespace
}  // namespace brood::cli

int main(int argc, char** argv) try {
  using namespace brood;
  const auto invocation = cli::parse_for_task({argv + 1, argv + argc});
  if (!invocation) return cli::execute_whole_program(argv);
  cli::open_missing_streams();
  return cli::conclude(*invocation, invocation->action(invocation->options));
} catch (const std::exception& error) {
  brood::cli::complain(error.what());
  return brood::exit_status::brood_failed;
}
