#include "keeper/duties.hpp"

#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>

#include <array>
#include <csignal>

namespace brood::keeper {

// The system call is used directly because the C library leaves two signals of its own ignored
// after posix_spawn, and will not reset them.
void block_and_reset_signals() {
  constexpr std::size_t kernel_set_size = (NSIG - 1) / 8;
  sigset_t all;
  ::sigfillset(&all);
  ::sigprocmask(SIG_SETMASK, &all, nullptr);
  const std::array<unsigned long, 8> default_action{};
  for (int signal = 1; signal < NSIG; ++signal) {
    ::syscall(SYS_rt_sigaction, signal, default_action.data(), nullptr, kernel_set_size);
  }
}

void become_keeper() {
  ::prctl(PR_SET_NAME, program_name);
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
  ::setsid();
}

os::Fd watch_signals(bool all) {
  sigset_t signals;
  all ? ::sigfillset(&signals) : ::sigemptyset(&signals);
  for (const int signal : {SIGCHLD, SIGTERM, SIGINT, SIGHUP}) ::sigaddset(&signals, signal);
  return os::Fd(::signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK));
}

}  // namespace brood::keeper
