#include "keeper/exec.hpp"

#include <fcntl.h>
#include <linux/sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>

#include "base/strings.hpp"
#include "os/credentials.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::keeper {
namespace {

enum class Stage { none, cgroup, group, streams, limits, identity, dir, exec };

// Written by the child.
struct Attempt {
  Stage failed_stage = Stage::none;
  int error = 0;
  std::string_view limit{};  // The one that was being set.
  Tuner::Faults faults{};
};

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

  Attempt attempt{};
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

bool set_limit(const ProcessLimit& wanted) {
  constexpr std::array resources{RLIMIT_AS,     RLIMIT_CORE,       RLIMIT_CPU,     RLIMIT_DATA,
                                 RLIMIT_FSIZE,  RLIMIT_LOCKS,      RLIMIT_MEMLOCK, RLIMIT_MSGQUEUE,
                                 RLIMIT_NICE,   RLIMIT_NOFILE,     RLIMIT_NPROC,   RLIMIT_RTPRIO,
                                 RLIMIT_RTTIME, RLIMIT_SIGPENDING, RLIMIT_STACK};
  const auto resource = resources.at(static_cast<std::size_t>(wanted.kind));
  rlimit limit{};
  if (::getrlimit(resource, &limit) != 0) return false;
  limit.rlim_max = wanted.hard.value_or(limit.rlim_max);
  limit.rlim_cur = std::min<rlim_t>(wanted.soft, limit.rlim_max);
  return ::setrlimit(resource, &limit) == 0;
}

bool set_limits(const Surroundings& surroundings, Attempt& attempt) {
  const auto set = [&](const ProcessLimit& limit) {
    attempt.limit = name_of(limit.kind);
    return set_limit(limit);
  };
  return (!surroundings.open_files ||
          set({ProcessLimit::Kind::nofile, *surroundings.open_files})) &&
         (!surroundings.dumps || set({ProcessLimit::Kind::core, ProcessLimit::infinity})) &&
         std::ranges::all_of(surroundings.rlimits, set);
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

bool place_streams(const Surroundings& surroundings) {
  for (int target = 0; const int fd : surroundings.streams) {
    if (fd >= 0 && ::dup2(fd, target) < 0) return false;
    ++target;
  }
  return true;
}

// Every other descriptor is close-on-exec. Returns the stage that failed.
Stage become_task(Plan& plan, Attempt& attempt) {
  const Surroundings& surroundings = plan.surroundings;
  if (::setpgid(0, 0) != 0) return Stage::group;
  if (!place_streams(surroundings)) return Stage::streams;
  if (!plan.sockets.empty() && !place_sockets(plan)) return Stage::streams;
  if (surroundings.tuner) surroundings.tuner->apply_to(0, attempt.faults);
  // For a restricted user the kernel decides, by that user's rights, whether a limit may be raised.
  const std::optional<Identity>& identity = surroundings.identity;
  const bool restricted = identity && identity->restricted;
  if (!restricted && !set_limits(surroundings, attempt)) return Stage::limits;
  if (identity && !os::become(*identity)) return Stage::identity;
  if (restricted && !set_limits(surroundings, attempt)) return Stage::limits;
  if (::chdir(surroundings.dir.c_str()) != 0) return Stage::dir;
  if (surroundings.umask) ::umask(*surroundings.umask);

  sigset_t none;
  ::sigemptyset(&none);
  ::sigprocmask(SIG_SETMASK, &none, nullptr);
  try_candidates(plan);
  return Stage::exec;
}

// `attempt` is shared memory. The child returns from here too, if it fails.
Stage become_first_process(Plan& plan, Attempt& attempt) {
  if (::setsid() < 0) return Stage::group;
  const long task = ::syscall(SYS_clone, CLONE_VFORK | SIGCHLD, 0, 0, 0, 0);
  if (task <= 0) return task == 0 ? become_task(plan, attempt) : Stage::group;
  if (attempt.failed_stage != Stage::none) ::_exit(exit_status::cannot_execute);
  if (!place_streams(plan.surroundings)) return Stage::streams;
  const char* program = plan.surroundings.first_process.c_str();
  const std::array<char*, 1> no_variables{};
  ::execle(program, program, nullptr, no_variables.data());
  return Stage::exec;
}

// The keeper has no signal handlers and one thread, which is what makes vfork safe here.
// NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
[[gnu::noinline]] pid_t fork_and_become_task(Plan& plan) {
  const pid_t pid = ::vfork();
  if (pid == 0) {
    plan.attempt.failed_stage = become_task(plan, plan.attempt);
    plan.attempt.error = errno;
    ::_exit(exit_status::cannot_execute);
  }
  return pid;
}
// NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)

bool move_into(int cgroup) {
  const os::Fd processes(::openat(cgroup, "cgroup.procs", O_WRONLY | O_CLOEXEC));
  return processes && ::write(processes.get(), "0", 1) == 1;
}

// For a child that must not share our memory, since it becomes another user; or that is to be born
// in a cgroup, since moving there makes the kernel wait for every CPU.
pid_t clone_and_become_task(Plan& plan) {
  void* shared =
      ::mmap(nullptr, sizeof(Attempt), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (shared == MAP_FAILED) return -1;
  auto* attempt = new (shared) Attempt;
  const int cgroup = plan.surroundings.cgroup;
  clone_args arguments{};
  const bool has_own_pids = !plan.surroundings.first_process.empty();
  const auto become = has_own_pids ? become_first_process : become_task;
  const std::uint64_t flags = CLONE_VFORK | (has_own_pids ? CLONE_NEWPID : 0);
  arguments.flags = flags | CLONE_INTO_CGROUP;
  arguments.exit_signal = SIGCHLD;
  arguments.cgroup = static_cast<unsigned>(cgroup);
  long pid = cgroup >= 0 ? ::syscall(SYS_clone3, &arguments, sizeof arguments) : -1;
  const bool is_inside = pid >= 0;
  if (!is_inside && (cgroup < 0 || errno != EAGAIN))
    pid = ::syscall(SYS_clone, flags | SIGCHLD, 0, 0, 0, 0);
  if (pid == 0) {
    attempt->failed_stage =
        is_inside || cgroup < 0 || move_into(cgroup) ? become(plan, *attempt) : Stage::cgroup;
    attempt->error = errno;
    ::_exit(exit_status::cannot_execute);
  }
  const int error = errno;
  plan.attempt = *attempt;
  ::munmap(shared, sizeof(Attempt));
  errno = error;
  return static_cast<pid_t>(pid);
}

StartFailure explain_exec(const Plan& plan, const std::string& program) {
  const int error = plan.attempt.error;
  const std::string tried = "cannot run " + quote(program) + ": ";
  if (error == ENOEXEC) return {tried + "it is neither a program nor a script with a #! line"};
  if (error == E2BIG)
    return {tried + "its arguments or variables are too long; each may have 128 KiB"};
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
  const std::string why = ": " + os::error_text(plan.attempt.error);
  switch (plan.attempt.failed_stage) {
    case Stage::cgroup:
      return {"cannot enter its cgroup" + why, exit_status::brood_failed};
    case Stage::identity:
      return {"cannot become the user " + plan.surroundings.identity.value_or(Identity{}).name +
              why +
              (::geteuid() == 0 ? "" : "; `user` and `group` need a supervisor that runs as root")};
    case Stage::group:
      return {"cannot make a process group" + why, exit_status::brood_failed};
    case Stage::streams:
      return {"cannot connect its streams and sockets" + why, exit_status::brood_failed};
    case Stage::dir:
      return {"cannot enter the dir " + plan.surroundings.dir + why};
    case Stage::limits:
      return {"cannot set the rlimit " + std::string(plan.attempt.limit) + why};
    case Stage::exec:
      return explain_exec(plan, program);
    case Stage::none:
      break;
  }
  return {"cannot make a process" + why, exit_status::brood_failed};
}

}  // namespace

tl::expected<int, StartFailure> start_process(const Command& command,
                                              const Surroundings& surroundings,
                                              Tuner::Faults* faults) {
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

  const bool needs_own_memory =
      surroundings.cgroup >= 0 || surroundings.identity || !surroundings.first_process.empty();
  const pid_t pid = needs_own_memory ? clone_and_become_task(plan) : fork_and_become_task(plan);
  if (faults != nullptr) *faults = plan.attempt.faults;
  if (pid > 0 && plan.attempt.failed_stage == Stage::none) return pid;
  if (pid < 0) {
    plan.attempt.error = errno;
  } else {
    ::waitpid(pid, nullptr, 0);
  }
  const os::AsUser user(surroundings.identity);  // The explanation looks at files.
  return tl::make_unexpected(explain(plan, command.argv.front()));
}

}  // namespace brood::keeper
