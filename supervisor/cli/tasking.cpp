// The commands of tasks, where they are called from outside, or with a place of their own.
#include "cli/commands.hpp"
#include "cli/place.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::cli {

Result<int> task_command(Action action, Options options) {
  const auto folder = find_state_folder(options);
  if (folder && is_inside_task_of(*folder)) options.task = os::variable("BROOD_ID");
  if (options.task.empty()) {
    // These two need no supervisor.
    if (options.verb == "get") return get_command(options);
    if (options.verb == "wait") return wait_command(options);
  }
  // A task waits for its supervisor to come back. Anyone else is told if there is none.
  const auto supervisor =
      options.task.empty() ? std::optional(connect_to_supervisor(options)) : std::nullopt;
  if (supervisor && !*supervisor) return fail(supervisor->error());
  if (!folder) return fail(folder.error());
  options.state_dir = folder->path();
  return action(options);
}

}  // namespace brood::cli
