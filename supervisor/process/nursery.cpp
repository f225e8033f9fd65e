#include "process/nursery.hpp"

#include <poll.h>
#include <sys/wait.h>

#include <array>

#include "keeper/protocol.hpp"
#include "os/procfs.hpp"
#include "os/socket.hpp"
#include "os/spawn.hpp"

namespace brood::process {

Result<> Nursery::start() {
  const auto program = os::helper_program(keeper::program_name);
  if (!program) return fail(program.error());
  auto sockets = os::socket_pair();
  if (!sockets) return fail(sockets.error());
  const std::array<int, keeper::nursery_fd + 1> fds{-1, -1, -1, sockets->far.get()};
  // The allocator's cache of freed blocks would pin several pages in every keeper.
  const auto pid = os::spawn_detached({*program, folder_.path()}, fds,
                                      {"GLIBC_TUNABLES=glibc.malloc.tcache_count=0"});
  if (!pid) return fail(pid.error());
  started_(*pid);
  process_ = os::read_status(*pid).value_or(os::ProcessStatus{});
  stream_ = std::make_unique<loop::Stream>(loop_, std::move(sockets->near), [this] {
    if (stream_->is_closed()) stream_.reset();
  });
  return {};
}

Result<> Nursery::make_keeper(os::Fd listener) {
  if (!stream_) {
    if (auto started = start(); !started) return started;
  }
  std::vector<os::Fd> fds;
  fds.push_back(std::move(listener));
  stream_->send("k", std::move(fds));
  return {};
}

void Nursery::close_and_wait() {
  constexpr int patience_milliseconds = 1000;
  const os::Fd pidfd = os::open_process(process_);
  stream_.reset();
  if (!pidfd) return;
  pollfd ended{pidfd.get(), POLLIN, 0};
  while (::poll(&ended, 1, patience_milliseconds) < 0 && errno == EINTR) {
  }
  ::waitpid(process_.pid, nullptr, WNOHANG);
}

}  // namespace brood::process
