// brood-supervisor STATE-FOLDER [FLAGS], which `brood` starts; control/protocol.hpp has the flags.
#include <fcntl.h>
#include <malloc.h>
#include <sys/resource.h>

#include <algorithm>
#include <csignal>
#include <nlohmann/json.hpp>

#include "control/protocol.hpp"
#include "daemon/configuration.hpp"
#include "daemon/report.hpp"
#include "daemon/supervisor.hpp"
#include "os/cgroups.hpp"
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

// Empty if there is none. It is an error only if one was asked for by name.
Result<std::string> take_cgroup(const os::StateFolder& folder) {
  auto cgroup = os::find_delegated_cgroup(folder).and_then(
      [&](const std::string& subtree) { return os::claim_cgroup(subtree, folder); });
  const std::string named = os::variable("BROOD_CGROUP");
  return cgroup || (!named.empty() && named != "off") ? cgroup : std::string();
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

  auto cgroup = take_cgroup(folder);
  if (!cgroup) return fail(cgroup.error());

  // Each running task takes a descriptor. Tasks get the original limit back, and so does a
  // successor.
  const Tasks::Options options{.ties_runs = !catalog,
                               .open_files = set_open_files_limit(std::nullopt),
                               .console = *console ? (*console)->output() : -1,
                               .cgroup = std::move(*cgroup)};
  loop::Loop loop;
  Supervisor supervisor(loop, folder, std::move(*store), *inheritance, options, console->get());
  if (auto started = supervisor.start(std::move(*inheritance), std::move(catalog)); !started)
    return fail(started.error());
  os::unblock_signals();
  Supervisor::Ending ending = supervisor.serve(std::move(first_client));
  os::block_steering_signals();
  set_open_files_limit(options.open_files);
  if (!options.cgroup.empty()) ::rmdir(options.cgroup.c_str());  // Unless tasks are left in it.
  return ending;
}

// Returns only if it failed.
Error become_successor(const Arguments& arguments, const Supervisor::Ending& ending) {
  const auto packed = os::memory_file(pack_catalog(ending.catalog.value_or(Catalog{})));
  if (!packed) return packed.error();
  Arguments next{ending.successor, arguments.at(0), control::handover_flag};
  if (has_flag(arguments, control::console_flag)) next.emplace_back(control::console_flag);
  const std::array<int, control::extra_fd + 1> fds{STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO,
                                                   control::lock_fd, packed->get()};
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
