// brood lock
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "cli/inside/commands.hpp"
#include "cli/inside/line.hpp"
#include "cli/print.hpp"
#include "keeper/protocol.hpp"
#include "os/procfs.hpp"
#include "os/spawn.hpp"

namespace brood::cli::inside {
namespace {

using control::Json;

[[noreturn]] void become(const std::vector<std::string>& command, pid_t holder,
                         const sigset_t& mask) {
  // It must not go on without the lock.
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (::getppid() != holder) ::_exit(exit_status::failure);
  ::sigprocmask(SIG_SETMASK, &mask, nullptr);
  ::execvp(command.front().c_str(), os::c_strings(command).data());
  const int status = errno == ENOENT ? exit_status::not_found : exit_status::cannot_execute;
  complain(os::system_failure("cannot run", command.front()).value().message);
  ::_exit(status);
}

// A keeper signals every process, and so does a terminal.
bool has_reached_command_too(const siginfo_t& signal) {
  return signal.si_code == SI_KERNEL ||
         os::read_status(signal.si_pid).value_or(os::ProcessStatus{}).name == keeper::program_name;
}

// Returns its wait status. Signals that would end this process go to the command instead.
Result<int> run_to_end(const std::vector<std::string>& command, bool& is_being_stopped) {
  sigset_t watched;
  sigset_t before;
  ::sigemptyset(&watched);
  for (const int signal : {SIGCHLD, SIGTERM, SIGINT, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2})
    ::sigaddset(&watched, signal);
  std::ignore = std::signal(SIGCHLD, SIG_DFL);
  ::sigprocmask(SIG_BLOCK, &watched, &before);
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
  const pid_t holder = ::getpid();
  const pid_t child = ::fork();
  if (child < 0) return os::system_failure("cannot start", command.front());
  if (child == 0) become(command, holder, before);
  for (;;) {
    siginfo_t signal{};
    if (::sigwaitinfo(&watched, &signal) > 0 && signal.si_signo != SIGCHLD) {
      is_being_stopped = has_reached_command_too(signal);
      if (!is_being_stopped) ::kill(child, signal.si_signo);
    }
    int status = 0;
    for (pid_t ended = 0; (ended = ::waitpid(-1, &status, WNOHANG)) > 0;) {
      if (ended != child) continue;
      ::sigprocmask(SIG_SETMASK, &before, nullptr);
      return status;
    }
  }
}

// What a killed command was in the middle of must not run beside the next holder. If the whole task
// is being stopped, that has its grace time.
void await_what_is_left() {
  while (::wait(nullptr) > 0) {
  }
}

void kill_what_is_left() {
  for (auto left = os::descendants_of(::getpid()); !left.empty();
       left = os::descendants_of(::getpid())) {
    bool killed = false;
    for (const Process& process : left) killed = os::signal_process(process, SIGKILL) || killed;
    if (!killed) return;
    ::wait(nullptr);
  }
}

}  // namespace

Result<int> lock_command(const Options& options) {
  if (!options.command || options.command->empty())
    return refuse_usage("expected a command after --");
  Line line(options);
  const auto reply = line.ask({{"request", "lock"}, {"name", options.name}});
  if (!reply) return fail(reply.error());
  if (options.at_once && reply->at("result") == "timed_out")
    return fail("the lock " + quote(options.name) + " is held");
  if (reply->at("result") != "done") return status_of(*reply);

  ::setenv("BROOD_LOCK_OWNER_DIED", reply->at("owner_died") == true ? "1" : "0", 1);
  bool is_being_stopped = false;
  const auto ending = run_to_end(*options.command, is_being_stopped);
  const bool was_killed = ending && WIFSIGNALED(*ending);
  if (was_killed) is_being_stopped ? await_what_is_left() : kill_what_is_left();
  const auto released =
      line.ask({{"request", "unlock"}, {"token", reply->at("token")}, {"died", was_killed}});
  if (!released) complain(released.error().message);
  return ending.map([&](int status) {
    return was_killed ? exit_status::of_signal(WTERMSIG(status)) : WEXITSTATUS(status);
  });
}

}  // namespace brood::cli::inside
