// Every command. The `brood` that users call is inside/front.cpp, which executes this.
#include <exception>

#include "cli/commands.hpp"
#include "cli/print.hpp"
#include "model/outcome.hpp"

int main(int argc, char** argv) try {
  using namespace brood;
  cli::open_missing_streams();
  const cli::Invocation invocation = cli::parse_arguments({argv + 1, argv + argc});
  if (invocation.action == nullptr) return cli::conclude(invocation, invocation.status);
  return cli::conclude(invocation, invocation.is_for_tasks
                                       ? cli::task_command(invocation.action, invocation.options)
                                       : invocation.action(invocation.options));
} catch (const std::exception& error) {
  brood::cli::complain(error.what());
  return brood::exit_status::brood_failed;
}
