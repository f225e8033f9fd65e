// Files that must last, files that a user controls, and other programs. Failures are thrown.
#pragma once

#include <fcntl.h>
#include <linux/magic.h>
#include <linux/openat2.h>
#include <poll.h>
#include <pwd.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <csignal>
#include <filesystem>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

namespace brood::sdk {

namespace fs = std::filesystem;

[[noreturn]] inline void throw_errno(const std::string& what) {
  throw std::system_error(errno, std::generic_category(), what);
}

class File {
 public:
  File() = default;
  explicit File(int fd) : fd_(fd) {}
  File(const fs::path& path, int flags, mode_t mode = S_IRUSR | S_IWUSR)
      : fd_(::open(path.c_str(), flags | O_CLOEXEC | O_NOCTTY, mode)) {
    if (fd_ < 0) throw_errno("cannot open " + path.string());
  }
  File(File&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  File& operator=(File&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~File() {
    if (fd_ >= 0) ::close(fd_);
  }

  // Never a pipe or a device, which could keep its reader for ever. Nor anything by way of /proc,
  // where `self` is the plugin, whatever rights the thread has.
  static File plain(const fs::path& path) {
    constexpr int flags = O_RDONLY | O_NONBLOCK | O_CLOEXEC | O_NOCTTY;
    open_how how{flags, 0, RESOLVE_NO_MAGICLINKS};
    File file(static_cast<int>(::syscall(SYS_openat2, AT_FDCWD, path.c_str(), &how, sizeof how)));
    if (file.fd_ < 0 && errno != ENOSYS) throw_errno("cannot open " + path.string());
    if (file.fd_ < 0) file = File(path, flags | O_NOFOLLOW);
    struct statfs volume {};
    ::fstatfs(file.fd_, &volume);
    if (!S_ISREG(file.status().st_mode) || volume.f_type == PROC_SUPER_MAGIC)
      throw std::runtime_error(path.string() + " is no plain file");
    return file;
  }

  [[nodiscard]] int fd() const { return fd_; }

  [[nodiscard]] struct stat status() const {
    struct stat found {};
    ::fstat(fd_, &found);
    return found;
  }

  // From its start, as far as it went when this began.
  template <typename Take>
  void read_pieces(Take take) const {
    std::string piece(std::size_t{1} << 16U, '\0');
    for (off_t at = 0, size = status().st_size; at < size;) {
      const ssize_t count = ::pread(fd_, piece.data(), piece.size(), at);
      if (count < 0) throw_errno("cannot read");
      if (count == 0) return;
      take(std::string_view(piece.data(), static_cast<std::size_t>(count)));
      at += count;
    }
  }

  [[nodiscard]] std::string read() const {
    std::string bytes;
    read_pieces([&](std::string_view piece) { bytes += piece; });
    return bytes;
  }

  void write(std::string_view bytes) const {
    while (!bytes.empty()) {
      const ssize_t count = ::write(fd_, bytes.data(), bytes.size());
      if (count < 0) throw_errno("cannot write");
      bytes.remove_prefix(static_cast<std::size_t>(count));
    }
  }

  void copy_from(const File& source) const {
    source.read_pieces([this](std::string_view piece) { write(piece); });
  }

  void sync() const {
    if (::fsync(fd_) != 0) throw_errno("cannot sync");
  }

 private:
  int fd_ = -1;
};

inline void sync_folder(const fs::path& folder) { File(folder, O_RDONLY | O_DIRECTORY).sync(); }

inline void rename_durably(const fs::path& from, const fs::path& to) {
  fs::rename(from, to);
  sync_folder(to.parent_path());
}

// In order. None if there is no such folder.
inline std::vector<std::string> names_in(const fs::path& folder) {
  std::vector<std::string> names;
  if (!fs::exists(folder)) return names;
  for (const auto& entry : fs::directory_iterator(folder)) names.push_back(entry.path().filename());
  std::ranges::sort(names);
  return names;
}

// The file is whole and on disk under its name, or is left as it was.
inline void write_durably(const fs::path& path, std::string_view bytes,
                          mode_t mode = S_IRUSR | S_IWUSR) {
  const fs::path draft = path.parent_path() / ("." + path.filename().string() + ".new");
  ::unlink(draft.c_str());
  const File file(draft, O_WRONLY | O_CREAT | O_EXCL, mode);
  file.write(bytes);
  file.sync();
  rename_durably(draft, path);
}

// A job may give its user as a number.
inline std::string user_name(const std::string& user) {
  if (user.empty() || user.size() > 10 || user.find_first_not_of("0123456789") != std::string::npos)
    return user;
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 4096> room{};
  ::getpwuid_r(static_cast<uid_t>(std::stoull(user)), &entry, room.data(), room.size(), &found);
  return found != nullptr ? entry.pw_name : user;
}

struct Ran {
  bool succeeded = false;
  std::string output;  // Both streams; and why it failed, if it could not say so itself.
};

// `variables` are NAME=value, and win over the supervisor's.
inline Ran run_program(std::vector<std::string> argv, std::chrono::seconds patience,
                       std::vector<std::string> variables = {}, const File& input = {}) {
  const auto pointers = [](std::vector<std::string>& strings) {
    std::vector<char*> all(strings.size() + 1);
    std::ranges::transform(strings, all.begin(), [](std::string& text) { return text.data(); });
    return all;
  };
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view name(*entry, std::string_view(*entry).find('=') + 1);
    if (std::ranges::none_of(variables,
                             [&](const std::string& given) { return given.starts_with(name); }))
      variables.emplace_back(*entry);
  }
  const File output(::memfd_create("output", MFD_CLOEXEC));
  posix_spawn_file_actions_t actions;
  posix_spawnattr_t attributes;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawnattr_init(&attributes);
  ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO})
    ::posix_spawn_file_actions_adddup2(&actions, output.fd(), stream);
  if (input.fd() >= 0) ::posix_spawn_file_actions_adddup2(&actions, input.fd(), STDIN_FILENO);
  pid_t pid = 0;
  const int error = ::posix_spawnp(&pid, argv.at(0).c_str(), &actions, &attributes,
                                   pointers(argv).data(), pointers(variables).data());
  ::posix_spawn_file_actions_destroy(&actions);
  ::posix_spawnattr_destroy(&attributes);
  if (error != 0)
    return {false, "cannot run " + argv[0] + ": " + std::generic_category().message(error)};

  const File process(static_cast<int>(::syscall(SYS_pidfd_open, pid, 0)));
  pollfd ended{process.fd(), POLLIN, 0};
  const bool is_late =
      ::poll(&ended, 1, static_cast<int>(std::chrono::milliseconds(patience).count())) == 0;
  if (is_late && pid > 1) ::kill(-pid, SIGKILL);  // Its group is its own until it is reaped.
  int status = -1;
  ::waitpid(pid, &status, 0);
  std::string text = is_late ? argv[0] + " took too long" : output.read();
  text.erase(text.find_last_not_of('\n') + 1);
  return {status == 0, status != 0 && text.empty() ? argv[0] + " failed" : text};
}

}  // namespace brood::sdk
