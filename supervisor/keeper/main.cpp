// brood-keeper starts as the nursery: a small resident process that forks a keeper for each task,
// which is several times faster than executing one, and lets them all share their memory.
// On other hosts it starts as far.hpp describes.
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdlib>

#include "keeper/duties.hpp"
#include "keeper/far.hpp"
#include "keeper/keeper.hpp"
#include "keeper/protocol.hpp"
#include "os/socket.hpp"

namespace brood::keeper {
namespace {

void refuse(const os::Fd& listener, const Error& error) {
  const os::Fd supervisor = os::accept_from(listener.get());
  const TaskReport report{.ending = TaskReport::Ending::start_failed,
                          .exit_code = exit_status::brood_failed,
                          .detail = error.message};
  std::ignore = os::send_some(supervisor.get(), frame(Status{.report = report}));
}

void make_keeper(os::Fd listener, const os::StateFolder& folder) {
  const pid_t pid = ::fork();
  if (pid < 0) return refuse(listener, os::system_failure("cannot make a keeper").value());
  if (pid > 0) return;
  ::close(nursery_fd);
  std::ignore = std::signal(SIGCHLD, SIG_DFL);
  become_keeper();
  keep_task(std::move(listener), folder);
  std::_Exit(0);
}

int run_nursery(const os::StateFolder& folder) {
  block_and_reset_signals();
  std::ignore = std::signal(SIGCHLD, SIG_IGN);  // The kernel reaps the keepers.
  ::prctl(PR_SET_NAME, nursery_name);
  // What a killed keeper leaves behind comes here, where the supervisor can find it.
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
  if (::chdir("/") != 0) return 1;

  for (os::Received received{}; received != os::Received::closed;) {
    std::string byte;
    std::vector<os::Fd> fds;
    os::wait_until_readable(nursery_fd);
    received = os::receive_some(nursery_fd, byte, fds, 1);
    if (fds.size() == 1) make_keeper(std::move(fds.front()), folder);
  }
  ::wait(nullptr);  // With SIGCHLD ignored, this returns when the last child has gone.
  return 0;
}

}  // namespace
}  // namespace brood::keeper

int main(int argc, char** argv) {
  using namespace brood;
  const std::string_view mode = argc > 1 ? argv[1] : "";
  if (argc == 2 && mode == keeper::far_flag) return keeper::serve_near_keeper();
  if (argc == 3 && mode == "--batch") return keeper::run_batch_job(argv[2]);
  if (argc != 2 || !os::peer_of(keeper::nursery_fd)) {
    std::ignore = os::write_all(STDERR_FILENO, "brood-keeper is started by brood, not by hand\n");
    return exit_status::usage;
  }
  return keeper::run_nursery(os::StateFolder(argv[1]));
}
