#include "keeper/core.hpp"

#include <fcntl.h>
#include <fnmatch.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

#include "base/strings.hpp"
#include "os/credentials.hpp"
#include "os/files.hpp"

namespace brood::keeper {
namespace {

struct Core {
  std::string path;
  os::Fd fd{};
  std::chrono::nanoseconds written{};
};

// Not glob(3), which in a static program would need the name service.
void find_matches(const std::string& folder, std::string_view pattern,
                  std::vector<std::string>& paths) {
  const std::size_t slash = pattern.find('/');
  const std::string first(pattern.substr(0, slash));
  const bool is_plain = first.find_first_of("*\\") == std::string::npos;
  for (const std::string& name : is_plain ? std::vector{first} : os::list_folder(folder)) {
    if (!is_plain && ::fnmatch(first.c_str(), name.c_str(), 0) != 0) continue;
    if (slash == std::string_view::npos) {
      paths.push_back(os::resolve(folder, name));
    } else {
      find_matches(os::resolve(folder, name), pattern.substr(slash + 1), paths);
    }
  }
}

// The newest that this user's process can have written since the task started.
Result<Core> find_core(const Fault& fault, const std::string& pattern) {
  constexpr Duration clock_tick = std::chrono::milliseconds(20);  // File times lag by up to this.
  std::vector<std::string> paths;
  find_matches(pattern.starts_with('/') ? "/" : fault.dir, pattern, paths);
  Core newest{{}, {}, (fault.started - clock_tick).time_since_epoch()};
  for (const std::string& path : paths) {
    auto fd = os::open_file(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
    struct stat status {};
    if (!fd || ::fstat(fd->get(), &status) != 0 || !S_ISREG(status.st_mode) ||
        status.st_uid != ::geteuid())
      continue;
    const auto written = std::chrono::seconds(status.st_mtim.tv_sec) +
                         std::chrono::nanoseconds(status.st_mtim.tv_nsec);
    if (written >= newest.written && os::read_at(fd->get(), 0, 4) == "\177ELF")
      newest = {path, std::move(*fd), written};
  }
  if (!newest.fd) return fail("its core file is not at " + os::resolve(fault.dir, pattern));
  return newest;
}

Result<> move_core(const Core& core, const std::string& destination) {
  if (::rename(core.path.c_str(), destination.c_str()) == 0) return {};
  ::unlink(destination.c_str());
  const auto copy = os::open_file(destination, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
  constexpr std::size_t piece = std::size_t{1} << 30U;
  ssize_t count = copy ? 1 : -1;
  while (count > 0) count = ::sendfile(copy->get(), core.fd.get(), nullptr, piece);
  const int error = errno;
  ::unlink(count == 0 ? core.path.c_str() : destination.c_str());
  return count == 0 ? Result<>()
                    : os::system_failure("its core file stays at " + core.path + "; cannot write",
                                         destination, error);
}

// The kernel's `core_pattern` as one for fnmatch(3), with a star for what is not known here.
std::string core_glob(std::string_view pattern, bool uses_pid, const Fault& fault) {
  std::string glob;
  for (std::size_t at = 0; at < pattern.size(); ++at) {
    if (pattern[at] != '%') {
      if (std::string_view("*?[\\").find(pattern[at]) != std::string_view::npos) glob += '\\';
      glob += pattern[at];
    } else if (++at < pattern.size()) {
      const char code = pattern[at];
      if (code == 'p') uses_pid = false;
      if (code == 'p' || code == 's') {
        glob += std::to_string(code == 'p' ? fault.pid : fault.signal);
      } else {
        glob += code == '%' ? '%' : '*';
      }
    }
  }
  return uses_pid ? glob + "." + std::to_string(fault.pid) : glob;
}

}  // namespace

Result<> keep_core(const Fault& fault, const std::optional<Identity>& identity,
                   const std::string& destination) {
  const std::string pattern(trim(os::read_small_file("/proc/sys/kernel/core_pattern")));
  if (pattern.starts_with('|') || pattern.starts_with('@'))
    return fail("this machine hands core files to " + pattern.substr(1, pattern.find(' ') - 1));
  const bool uses_pid = trim(os::read_small_file("/proc/sys/kernel/core_uses_pid")) != "0";
  return os::as_user(identity, [&] {
    return find_core(fault, core_glob(pattern, uses_pid, fault)).and_then([&](const Core& core) {
      return move_core(core, destination);
    });
  });
}

}  // namespace brood::keeper
