// The first process of a task that CRIU can save. The task has process numbers of its own, so that
// they are free again when it is restored, and someone in there must reap its orphans.
//
//   checkpoint-init run PROGRAM [ARGUMENT...]
//   checkpoint-init wait      what CRIU turns into, once it has restored the task as its child
//
// Either way it passes signals on, and exits as the task does.
#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace {

pid_t start(char** argv, const sigset_t& mask) {
  const pid_t child = ::fork();
  if (child != 0) return child;
  ::sigprocmask(SIG_SETMASK, &mask, nullptr);
  ::execvp(argv[0], argv);
  const int status = errno == ENOENT ? 127 : 126;
  std::perror(argv[0]);
  std::_Exit(status);
}

pid_t only_child() {
  std::array<char, 32> text{};
  const int file = ::open("/proc/thread-self/children", O_RDONLY | O_CLOEXEC);
  return ::read(file, text.data(), text.size() - 1) > 0
             ? static_cast<pid_t>(std::strtol(text.data(), nullptr, 10))
             : -1;
}

}  // namespace

int main(int argc, char** argv) {
  sigset_t all;
  sigset_t before;
  ::sigfillset(&all);
  ::sigprocmask(SIG_SETMASK, &all, &before);
  const std::string_view verb = argc > 1 ? argv[1] : "";
  pid_t child = -1;
  if (verb == "run" && argc > 2) child = start(argv + 2, before);
  if (verb == "wait") child = only_child();
  if (child <= 1) {
    std::fputs("checkpoint-init: there is no task to run or wait for\n", stderr);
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
