// The first process of a task that CRIU can save. The task has process numbers of its own, so that
// they are free again when it is restored, and someone in there must reap its orphans. It is also
// what CRIU turns into, once it has restored all that as its child.
//
// Either way it starts with one child, passes signals on to it, and exits as that does.
#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstdlib>

namespace {

pid_t only_child() {
  if (::getpid() == 1) return 2;  // /proc is the machine's, and has other numbers.
  std::array<char, 32> text{};
  const int file = ::open("/proc/thread-self/children", O_RDONLY | O_CLOEXEC);
  return ::read(file, text.data(), text.size() - 1) > 0
             ? static_cast<pid_t>(std::strtol(text.data(), nullptr, 10))
             : -1;
}

}  // namespace

int main() {
  sigset_t all;
  ::sigfillset(&all);
  ::sigprocmask(SIG_SETMASK, &all, nullptr);
  const pid_t child = only_child();
  // CRIU makes a folder wherever this process is.
  if (child <= 1 || ::chdir("/run") != 0) {
    std::fputs("checkpoint-init: this is started by Brood, not by hand\n", stderr);
    return 125;
  }
  for (;;) {
    int status = 0;
    for (pid_t ended = 0; (ended = ::waitpid(-1, &status, WNOHANG)) > 0;) {
      if (ended == child) return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
    }
    const int signal = ::sigwaitinfo(&all, nullptr);
    if (signal > 0 && signal != SIGCHLD) ::kill(child, signal);
  }
}
