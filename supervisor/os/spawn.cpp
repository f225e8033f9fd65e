#include "os/spawn.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/resource.h>

#include <algorithm>
#include <climits>
#include <csignal>
#include <cstdlib>

#include "base/strings.hpp"
#include "os/files.hpp"

namespace brood::os {

namespace {

// Above the numbers that they are to get, so that placing one cannot overwrite another.
Result<std::vector<Fd>> copies_above(std::span<const int> fds) {
  std::vector<Fd> copies;
  for (const int fd : fds) {
    copies.emplace_back(fd < 0 ? -1 : ::fcntl(fd, F_DUPFD_CLOEXEC, static_cast<int>(fds.size())));
    if (fd >= 0 && !copies.back()) return system_failure("cannot pass a descriptor on");
  }
  return copies;
}

}  // namespace

Result<std::string> helper_program(std::string_view name) {
  // After an upgrade the link ends in " (deleted)", so only its folder is of use.
  const std::string self = read_link("/proc/self/exe");
  if (self.empty()) return system_failure("cannot read", "/proc/self/exe");
  const std::string folder = parent_of(self);
  std::string path;
  for (const std::string& candidate : {folder, parent_of(folder) + "/libexec/brood"}) {
    path = resolve(candidate, name);
    if (::access(path.c_str(), X_OK) == 0) return path;
  }
  return system_failure("cannot find", path);
}

std::string shipped_plugins_folder() { return helper_program("plugins").value_or(""); }

Result<int> spawn_detached(const std::vector<std::string>& argv, std::span<const int> fds,
                           const std::vector<std::string>& variables) {
  const int count = static_cast<int>(fds.size());
  const auto copies = copies_above(fds);
  if (!copies) return fail(copies.error());
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  for (int target = 0; const Fd& copy : *copies) {
    if (copy) {
      ::posix_spawn_file_actions_adddup2(&actions, copy.get(), target++);
    } else {
      ::posix_spawn_file_actions_addopen(&actions, target++, "/dev/null", O_RDWR, 0);
    }
  }
  ::posix_spawn_file_actions_addclosefrom_np(&actions, count);

  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  sigset_t signals;
  ::sigemptyset(&signals);
  ::posix_spawnattr_setsigmask(&attributes, &signals);
  ::sigfillset(&signals);
  ::posix_spawnattr_setsigdefault(&attributes, &signals);
  ::posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  std::vector<std::string> environment = variables;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view name(*entry, std::string_view(*entry).find('=') + 1);
    const auto overrides = [&](const std::string& variable) { return variable.starts_with(name); };
    if (std::ranges::none_of(variables, overrides)) environment.emplace_back(*entry);
  }
  pid_t pid = 0;
  const int error = ::posix_spawn(&pid, argv.front().c_str(), &actions, &attributes,
                                  c_strings(argv).data(), c_strings(environment).data());
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return system_failure("cannot start", argv.front(), error);
  return pid;
}

Error replace_process(const std::vector<std::string>& argv, std::span<const int> fds) {
  const int count = static_cast<int>(fds.size());
  const auto copies = copies_above(fds);
  if (!copies) return copies.error();
  for (int target = 0; const Fd& copy : *copies) {
    if (::dup2(copy.get(), target) < 0) ::fcntl(target, F_SETFD, FD_CLOEXEC);
    ++target;
  }
  for (const std::string& name : list_folder("/proc/self/fd")) {
    if (const int fd = parse_integer<int>(name).value_or(0); fd >= count)
      ::fcntl(fd, F_SETFD, FD_CLOEXEC);
  }
  ::execv(argv.front().c_str(), c_strings(argv).data());
  return system_failure("cannot run", argv.front()).value();
}

void block_steering_signals() {
  sigset_t signals;
  ::sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP, SIGQUIT}) ::sigaddset(&signals, signal);
  ::sigprocmask(SIG_BLOCK, &signals, nullptr);
}

void unblock_signals() {
  sigset_t none;
  ::sigemptyset(&none);
  ::sigprocmask(SIG_SETMASK, &none, nullptr);
}

std::size_t most_descriptors() {
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  return limit.rlim_cur;
}

std::vector<char*> c_strings(const std::vector<std::string>& strings) {
  std::vector<char*> pointers;
  pointers.reserve(strings.size() + 1);
  for (const std::string& text : strings) pointers.push_back(const_cast<char*>(text.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

std::string variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

std::string own_environment() {
  std::string packed;
  for (char** entry = environ; *entry != nullptr; ++entry) packed.append(*entry).append(1, '\0');
  return packed;
}

}  // namespace brood::os
