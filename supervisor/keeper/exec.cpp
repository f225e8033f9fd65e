#include "keeper/exec.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <csignal>

#include "base/strings.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::keeper {
namespace {

enum class Stage { none, group, streams, dir, limits, exec };

// Everything that the child needs, made beforehand: it shares our memory and may not allocate.
struct Plan {
  const Surroundings& surroundings;
  bool replaces_shell;
  std::vector<std::string> candidates;
  std::vector<char*> argv;
  std::vector<char*> script_argv;
  std::vector<char*> envp;
  std::vector<int> sockets;
  std::span<char> pid_digits{};  // Inside `envp`.

  // Written by the child.
  volatile Stage failed_stage = Stage::none;
  volatile int error = 0;
};

std::vector<std::string> find_candidates(const std::string& program,
                                         const Environment& environment) {
  if (program.find('/') != std::string::npos) return {program};
  const auto found = environment.find("PATH");
  const std::string path =
      found != environment.end() ? found->second : "/usr/local/bin:/usr/bin:/bin";
  std::vector<std::string> candidates;
  for (const std::string_view folder : split(path, ':')) {
    candidates.push_back(os::resolve(folder.empty() ? "." : folder, program));
  }
  return candidates;
}

// Returns only on failure, with the most telling errno.
void try_candidates(Plan& plan) {
  int telling = ENOENT;
  for (std::string& candidate : plan.candidates) {
    ::execve(candidate.c_str(), plan.argv.data(), plan.envp.data());
    if (errno == ENOEXEC && plan.replaces_shell) {
      plan.script_argv[1] = candidate.data();
      ::execve(plan.script_argv[0], plan.script_argv.data(), plan.envp.data());
    }
    // A folder in PATH that cannot be searched does not make the program a forbidden one.
    const int code = errno;
    if (code == EACCES && plan.candidates.size() > 1 && ::access(candidate.c_str(), F_OK) != 0) {
      continue;
    }
    if (code == ENOENT || code == ENOTDIR) continue;
    telling = code;
    if (code != EACCES) break;
  }
  errno = telling;
}

bool limit_open_files(std::uint64_t soft) {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return false;
  limit.rlim_cur = std::min<rlim_t>(soft, limit.rlim_max);
  return ::setrlimit(RLIMIT_NOFILE, &limit) == 0;
}

// Moved out of the way first, since one may already be where another belongs.
bool place_sockets(Plan& plan) {
  const int first = STDERR_FILENO + 1;
  for (int& fd : plan.sockets)
    fd = ::fcntl(fd, F_DUPFD_CLOEXEC, first + static_cast<int>(plan.sockets.size()));
  for (int target = first; const int fd : plan.sockets) {
    if (::dup2(fd, target++) < 0) return false;
  }
  std::to_chars(plan.pid_digits.data(), plan.pid_digits.data() + plan.pid_digits.size(),
                ::getpid());
  return true;
}

// Every other descriptor is close-on-exec. Returns the stage that failed.
Stage become_task(Plan& plan) {
  const Surroundings& surroundings = plan.surroundings;
  if (::setpgid(0, 0) != 0) return Stage::group;
  for (int target = 0; const int fd : surroundings.streams) {
    if (fd >= 0 && ::dup2(fd, target) < 0) return Stage::streams;
    ++target;
  }
  if (!plan.sockets.empty() && !place_sockets(plan)) return Stage::streams;
  if (::chdir(surroundings.dir.c_str()) != 0) return Stage::dir;
  if (surroundings.umask) ::umask(*surroundings.umask);
  if (surroundings.open_files && !limit_open_files(*surroundings.open_files)) return Stage::limits;
  sigset_t none;
  ::sigemptyset(&none);
  ::sigprocmask(SIG_SETMASK, &none, nullptr);
  try_candidates(plan);
  return Stage::exec;
}

// The keeper has no signal handlers and one thread, which is what makes vfork safe here.
// NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
[[gnu::noinline]] pid_t fork_and_become_task(Plan& plan) {
  const pid_t pid = ::vfork();
  if (pid == 0) {
    plan.failed_stage = become_task(plan);
    plan.error = errno;
    ::_exit(exit_status::cannot_execute);
  }
  return pid;
}
// NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)

StartFailure explain_exec(const Plan& plan, const std::string& program) {
  const int error = plan.error;
  const std::string tried = "cannot run " + quote(program) + ": ";
  if (error == ENOEXEC) return {tried + "it is neither a program nor a script with a #! line"};
  if (error != ENOENT) return {tried + os::error_text(error)};
  for (const std::string& candidate : plan.candidates) {
    if (os::exists(os::resolve(plan.surroundings.dir, candidate))) {
      return {tried + "its interpreter is missing; check its #! line, also for Windows line ends"};
    }
  }
  const bool searched = program.find('/') == std::string::npos;
  return {tried + (searched ? "not found in PATH" : os::error_text(error)), exit_status::not_found};
}

StartFailure explain(const Plan& plan, const std::string& program) {
  const std::string why = ": " + os::error_text(plan.error);
  switch (plan.failed_stage) {
    case Stage::group:
      return {"cannot make a process group" + why, exit_status::brood_failed};
    case Stage::streams:
      return {"cannot connect its streams and sockets" + why, exit_status::brood_failed};
    case Stage::dir:
      return {"cannot enter the dir " + plan.surroundings.dir + why};
    case Stage::limits:
      return {"cannot set the limit of open files" + why, exit_status::brood_failed};
    case Stage::exec:
      return explain_exec(plan, program);
    case Stage::none:
      break;
  }
  return {"cannot make a process" + why, exit_status::brood_failed};
}

}  // namespace

tl::expected<int, StartFailure> start_process(const Command& command,
                                              const Surroundings& surroundings) {
  if (command.argv.empty()) return tl::make_unexpected(StartFailure{"the command is empty"});
  std::vector<std::string> entries;
  entries.reserve(surroundings.environment.size());
  for (const auto& [name, value] : surroundings.environment) {
    entries.emplace_back(name).append("=").append(value);
  }
  constexpr std::size_t pid_room = 12;
  if (!surroundings.sockets.empty()) {
    entries.push_back("LISTEN_FDS=" + std::to_string(surroundings.sockets.size()));
    entries.push_back("LISTEN_PID=" + std::string(pid_room, '\0'));
  }
  std::string shell = "/bin/sh";
  Plan plan{.surroundings = surroundings,
            .replaces_shell = command.replaces_shell,
            .candidates = find_candidates(command.argv.front(), surroundings.environment),
            .argv = os::c_strings(command.argv),
            .script_argv = os::c_strings(command.argv),
            .envp = os::c_strings(entries),
            .sockets = surroundings.sockets};
  if (!plan.sockets.empty()) plan.pid_digits = std::span(entries.back()).last(pid_room);
  plan.script_argv.insert(plan.script_argv.begin(), shell.data());

  const pid_t pid = fork_and_become_task(plan);
  if (pid > 0 && plan.failed_stage == Stage::none) return pid;
  if (pid < 0) {
    plan.error = errno;
  } else {
    ::waitpid(pid, nullptr, 0);
  }
  return tl::make_unexpected(explain(plan, command.argv.front()));
}

}  // namespace brood::keeper
