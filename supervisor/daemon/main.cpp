// brood-supervisor, which `brood` starts when a state folder has none.
#include <fcntl.h>
#include <sys/resource.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "control/protocol.hpp"
#include "daemon/report.hpp"
#include "daemon/supervisor.hpp"
#include "os/socket.hpp"

namespace brood::daemon {
namespace {

// Each running task takes a descriptor. Returns the limit that tasks should get back.
std::optional<std::uint64_t> raise_open_files_limit() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return std::nullopt;
  const std::uint64_t original = std::exchange(limit.rlim_cur, limit.rlim_max);
  ::setrlimit(RLIMIT_NOFILE, &limit);
  return original;
}

Result<> supervise(const os::StateFolder& folder, os::Fd& first_client) {
  const Runtime::Options options{.tied = true, .open_files = raise_open_files_limit()};
  auto store = store::Store::open(folder);
  if (!store) return fail(store.error());
  auto inheritance = (*store)->inherit();
  if (!inheritance) return fail(inheritance.error());

  loop::Loop loop;
  Supervisor supervisor(loop, folder, std::move(*store), inheritance->next_id, options);
  if (auto started = supervisor.start(std::move(*inheritance)); !started) return started;
  supervisor.serve(std::move(first_client));
  return {};
}

}  // namespace
}  // namespace brood::daemon

int main(int argc, char** argv) try {
  using namespace brood;
  if (argc != 3 || std::string_view(argv[1]) != "--for-run" ||
      !os::peer_of(control::first_client_fd)) {
    daemon::report("brood-supervisor is started by brood, not by hand");
    return exit_status::usage;
  }
  for (const int signal : {SIGPIPE, SIGXFSZ}) std::ignore = std::signal(signal, SIG_IGN);
  ::fcntl(control::lock_fd, F_SETFD, FD_CLOEXEC);  // Held until this process ends.
  os::Fd first_client(control::first_client_fd);
  std::ignore = ::chdir("/");

  const auto result = daemon::supervise(os::StateFolder(argv[2]), first_client);
  if (result) return 0;
  std::ignore =
      os::send_all(first_client.get(), control::to_line({{"error", result.error().message}}));
  return exit_status::failure;
} catch (const std::exception& error) {
  brood::daemon::report(error.what());
  return brood::exit_status::failure;
}
