// brood up, down, reload and upgrade
#include <fmt/core.h>
#include <sys/wait.h>

#include <array>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/node_table.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/source.hpp"
#include "control/protocol.hpp"
#include "os/spawn.hpp"
#include "store/archive.hpp"

namespace brood::cli {
namespace {

using control::Client;
using control::Json;

// A supervisor that only serves `brood run` hands its work over.
Result<os::Fd> take_folder(const os::StateFolder& folder) {
  for (;;) {
    auto lock = folder.try_lock();
    if (!lock || *lock) return lock;
    auto client = Client::connect(folder);
    if (!client) return fail(client.error());
    if (!*client) continue;
    Client& other = **client;
    if (!other.greeting().config.empty()) {
      return fail(fmt::format("a supervisor is already running for {} (pid {})", folder.path(),
                              other.greeting().pid));
    }
    const auto answer = other.ask({{"request", "step_aside"}});
    if (!answer && answer.error().code != ECONNRESET) return fail(answer.error());
    other.await_exit();
  }
}

bool runs_and_exits_well(const std::string& program) {
  const auto pid = os::spawn_detached({program, "--version"}, std::array{-1, -1, STDERR_FILENO});
  int status = -1;
  return pid && ::waitpid(*pid, &status, 0) == *pid && status == 0;
}

bool is_worth_telling(const Event& event, bool kills) {
  return (event.kind == Event::Kind::stopping && !kills) ||
         (event.kind == Event::Kind::ended && event.state != State::interrupted);
}

}  // namespace

Result<int> up_command(const Options& options) {
  if (options.system && ::geteuid() != 0)
    return fail("only root can run the supervisor that all users share");
  config::Diagnostics diagnostics;
  const auto config = load_whole_config(options, diagnostics);
  if (!config) return fail(config.error());
  const auto folder = find_state_folder(options).and_then(&os::StateFolder::prepare);
  if (!folder) return fail(folder.error());
  if (is_inside_task_of(*folder))
    return fail("a task cannot start its own supervisor, which would end with it");
  auto lock = take_folder(*folder);
  if (!lock) return fail(lock.error());

  std::vector<std::string> flags{control::config_flag, config->file};
  if (options.system) flags.emplace_back(control::system_flag);
  if (options.detach) {
    auto client = Client::start_supervisor(*folder, std::move(*lock), flags);
    if (!client) return fail(client.error());
    std::ignore = client->ask({{"request", "ping"}});  // Then a query finds its services.
    if (!options.quiet)
      complain(fmt::format("the supervisor is up (pid {}); `brood ps` shows its work",
                           client->greeting().pid));
    return 0;
  }
  // The same process, so that it stays PID 1, or whatever its starter is watching.
  const auto program = os::helper_program(control::supervisor_program);
  if (!program) return fail(program.error());
  flags.insert(flags.begin(), {*program, folder->path()});
  if (!options.quiet) flags.emplace_back(control::console_flag);
  os::block_steering_signals();
  std::vector<int> fds{STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO, lock->get(), -1};
  if (os::variable("LISTEN_PID") == std::to_string(::getpid())) {
    const int count = parse_integer<std::uint8_t>(os::variable("LISTEN_FDS")).value_or(0);
    for (int index = 1; index <= count; ++index) fds.push_back(STDERR_FILENO + index);
    flags.insert(flags.end(), {control::sockets_flag, std::to_string(count)});
  }
  return fail(os::replace_process(flags, fds));
}

Result<int> down_command(const Options& options) {
  const auto folder = find_state_folder(options);
  if (!folder) return fail(folder.error());
  const bool is_ours = folder->is_ours();
  if (is_ours && !folder->is_locked()) {
    // Tasks outlive a supervisor that was killed, and it takes another to stop them.
    const auto live = store::Archive::open(*folder).and_then(
        [](store::Archive archive) { return archive.live_roots(); });
    if (!live) return fail(live.error());
    if (live->empty()) {
      complain("no supervisor is running");
      return 0;
    }
  }
  auto client = is_ours ? get_supervisor(*folder) : connect_to_supervisor(options);
  if (!client) return fail(client.error());
  const auto answer = client->ask({{"request", "down"}, {"kill", options.kill}});
  if (!answer && answer.error().code == 0) return fail(answer.error());
  if (!answer && answer.error().code != ECONNRESET) complain(answer.error().message);
  const Style style(STDERR_FILENO);
  for (Json message; client->await_message(message);) {
    if (options.quiet || !message.contains("event")) continue;
    if (const Event event = control::event_from_json(message["event"]);
        is_worth_telling(event, options.kill))
      print_error(describe_event(event, style) + "\n");
  }
  client->await_exit();
  if (!is_ours) return 0;

  // It may have been killed or upgraded on its way down.
  const auto left = store::Archive::open(*folder).and_then(
      [](store::Archive archive) { return archive.live_roots(); });
  if (!left) return fail(left.error());
  if (!left->empty() && !folder->is_locked())
    return fail("the supervisor ended before the end of " + left->front().path + " was recorded");
  return 0;
}

Result<int> reload_command(const Options& options) {
  auto client = connect_to_supervisor(options);
  if (!client) return fail(client.error());
  const std::string& theirs = client->greeting().config;
  if (const auto ours = config::identify_config(options.config);
      !options.config.empty() && !theirs.empty() && ours != theirs) {
    return fail("this supervisor was started with " + theirs +
                "; to change that, take it down and up again");
  }
  const auto answer = client->ask({{"request", "reload"}, {"dry_run", options.dry_run}});
  if (!answer) return fail(answer.error());
  const Json& changes = answer->at("changes");
  if (options.json) {
    print(control::to_line(changes));
    return 0;
  }
  for (const Json& change : changes) {
    print(fmt::format("{:8} {} {}\n", change.value("change", ""), change.value("kind", ""),
                      change.value("name", "")));
  }
  if (changes.empty()) print("nothing has changed\n");
  if (options.dry_run) complain("this was a dry run; nothing was reloaded");
  return 0;
}

Result<int> upgrade_command(const Options& options) {
  auto old = connect_to_supervisor(options);
  if (!old) return fail(old.error());
  const auto program = os::helper_program(control::supervisor_program);
  if (!program) return fail(program.error());
  if (!runs_and_exits_well(*program))
    return fail(*program + " does not run, so the supervisor was left as it is");
  if (const auto answer = old->ask({{"request", "upgrade"}, {"program", escape_bytes(*program)}});
      !answer)
    return fail(answer.error());
  for (Json message; old->await_message(message);) {
  }
  auto client = connect_to_supervisor(options);
  const auto answer = client ? client->ask({{"request", "ping"}}) : fail(client.error());
  if (!answer)
    return fail(
        "the new supervisor did not come up, and the tasks run on without one; see its log, then "
        "`brood up`");
  print(fmt::format("the supervisor went from version {} to {}\n", old->greeting().version,
                    client->greeting().version));
  return 0;
}

}  // namespace brood::cli
