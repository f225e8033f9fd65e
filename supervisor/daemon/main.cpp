// brood-supervisor STATE-FOLDER [FLAGS], which `brood` starts; control/protocol.hpp has the flags.
#include <fcntl.h>
#include <malloc.h>
#include <sys/resource.h>

#include <algorithm>
#include <csignal>
#include <nlohmann/json.hpp>
#include <numeric>

#include "base/strings.hpp"
#include "control/protocol.hpp"
#include "daemon/configuration.hpp"
#include "daemon/report.hpp"
#include "daemon/supervisor.hpp"
#include "os/files.hpp"
#include "os/socket.hpp"
#include "os/spawn.hpp"

namespace brood::daemon {
namespace {

using Arguments = std::vector<std::string>;

bool has_flag(const Arguments& arguments, std::string_view flag) {
  return std::ranges::count(arguments, flag) > 0;
}

// Returns the limit that there was.
std::optional<std::uint64_t> set_open_files_limit(std::optional<std::uint64_t> wanted) {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return std::nullopt;
  const std::uint64_t original = std::exchange(limit.rlim_cur, wanted.value_or(limit.rlim_max));
  ::setrlimit(RLIMIT_NOFILE, &limit);
  return original;
}

Result<std::optional<Catalog>> first_catalog(const Arguments& arguments) {
  if (has_flag(arguments, control::handover_flag)) {
    const os::Fd packed(control::extra_fd);
    return os::read_all(packed.get(), SIZE_MAX / 2, "the configuration").and_then(unpack_catalog);
  }
  const auto flag = std::ranges::find(arguments, control::config_flag);
  if (arguments.end() - flag < 2) return std::nullopt;
  return load_catalog(*(flag + 1), has_flag(arguments, control::system_flag));
}

std::vector<int> inherited_listeners(const Arguments& arguments) {
  const auto flag = std::ranges::find(arguments, control::sockets_flag);
  std::vector<int> fds(
      arguments.end() - flag < 2 ? 0 : parse_integer<std::size_t>(*(flag + 1)).value_or(0));
  std::iota(fds.begin(), fds.end(), control::extra_fd + 1);
  return fds;
}

Result<Supervisor::Ending> supervise(const Arguments& arguments, std::optional<Catalog> catalog,
                                     os::Fd& first_client) {
  const os::StateFolder folder(arguments.at(0));
  auto store = store::Store::open(folder);
  if (!store) return fail(store.error());
  auto inheritance = (*store)->inherit(catalog.has_value());
  if (!inheritance) return fail(inheritance.error());
  auto console = has_flag(arguments, control::console_flag) ? Console::open() : nullptr;
  if (!console) return fail(console.error());

  const auto habitat = find_habitat(folder, catalog, inherited_listeners(arguments));
  if (!habitat) return fail(habitat.error());

  // Each running task takes a descriptor. Tasks get the original limit back, and so does a
  // successor.
  const Tasks::Options options{.ties_runs = !catalog,
                               .open_files = set_open_files_limit(std::nullopt),
                               .console = *console ? (*console)->output() : -1,
                               .home = habitat->home};
  loop::Loop loop;
  Supervisor supervisor(loop, folder, std::move(*store), *inheritance, options, *habitat,
                        console->get());
  if (auto started = supervisor.start(std::move(*inheritance), std::move(catalog)); !started)
    return fail(started.error());
  os::unblock_signals();
  Supervisor::Ending ending = supervisor.serve(std::move(first_client));
  os::block_steering_signals();
  set_open_files_limit(options.open_files);
  if (!habitat->home.cgroup.empty())
    ::rmdir(habitat->home.cgroup.c_str());  // Unless tasks are left in it.
  return ending;
}

// Returns only if it failed.
Error become_successor(const Arguments& arguments, const Supervisor::Ending& ending) {
  const auto packed = os::memory_file(pack_catalog(ending.catalog.value_or(Catalog{})));
  if (!packed) return packed.error();
  Arguments next{ending.successor, arguments.at(0), control::handover_flag};
  if (has_flag(arguments, control::console_flag)) next.emplace_back(control::console_flag);
  std::vector<int> fds{STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO, control::lock_fd, packed->get()};
  const std::vector<int> listeners = inherited_listeners(arguments);
  fds.insert(fds.end(), listeners.begin(), listeners.end());
  next.insert(next.end(), {control::sockets_flag, std::to_string(listeners.size())});
  return os::replace_process(next, fds);
}

Result<int> supervise_to_the_end(const Arguments& arguments, os::Fd& first_client) {
  auto catalog = first_catalog(arguments);
  if (!catalog) return fail(catalog.error());
  for (;;) {
    auto ending = supervise(arguments, std::move(*catalog), first_client);
    if (!ending) return fail(ending.error());
    if (ending->successor.empty()) return ending->status;
    report("the upgrade failed, so this version carries on: " +
           become_successor(arguments, *ending).message);
    catalog = std::move(ending->catalog);
  }
}

}  // namespace
}  // namespace brood::daemon

int main(int argc, char** argv) try {
  using namespace brood;
  const daemon::Arguments arguments(argv + 1, argv + argc);
  if (daemon::has_flag(arguments, "--version"))
    return os::write_all(STDOUT_FILENO, "brood-supervisor " BROOD_VERSION "\n") ? 0 : 1;
  if (arguments.size() > 1 && arguments[1] == control::records_flag)
    return daemon::answer_queries(arguments);
  // The lock is held until this process ends.
  if (arguments.empty() || ::fcntl(control::lock_fd, F_SETFD, FD_CLOEXEC) != 0) {
    daemon::report("brood-supervisor is started by brood, not by hand");
    return exit_status::usage;
  }
  ::mallopt(M_ARENA_MAX,
            1);  // The threads are idle most of the time, and need no heaps of their own.
  os::block_steering_signals();
  for (const int signal : {SIGPIPE, SIGXFSZ}) std::ignore = std::signal(signal, SIG_IGN);
  os::Fd first_client(daemon::has_flag(arguments, control::client_flag) ? control::extra_fd : -1);
  std::ignore = ::chdir("/");

  const auto status = daemon::supervise_to_the_end(arguments, first_client);
  if (status) return *status;
  if (!os::send_all(first_client.get(), control::to_line({{"error", status.error().message}})))
    daemon::report(status.error().message);
  return exit_status::failure;
} catch (const std::exception& error) {
  brood::daemon::report(error.what());
  return brood::exit_status::failure;
}
