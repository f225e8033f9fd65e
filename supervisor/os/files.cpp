#include "os/files.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <climits>
#include <cstdio>
#include <cstdlib>
#include <memory>

#include "base/quantities.hpp"

namespace brood::os {

namespace {

std::vector<std::string> names_in(DIR* opened) {
  std::vector<std::string> names;
  const std::unique_ptr<DIR, int (*)(DIR*)> folder(opened, ::closedir);
  if (!folder) return names;
  while (const dirent* entry = ::readdir(folder.get())) {
    const std::string_view name = entry->d_name;
    if (name != "." && name != "..") names.emplace_back(name);
  }
  return names;
}

}  // namespace

Result<Fd> open_file(const std::string& path, int flags, mode_t mode) {
  Fd fd(::open(path.c_str(), flags | O_CLOEXEC | O_NOCTTY, mode));
  if (!fd) return system_failure("cannot open", path);
  return fd;
}

Result<std::string> read_all(int fd, std::size_t limit, std::string_view name) {
  constexpr std::size_t first_read = 1024;
  std::string bytes;
  for (std::size_t size = 0;;) {
    if (size > limit) {
      return fail(
          Error{std::string(name) + " is larger than the limit of " + format_size(limit), EFBIG});
    }
    if (size == bytes.size()) bytes.resize(std::min(std::max(first_read, size * 2), limit + 1));
    const ssize_t count = ::read(fd, bytes.data() + size, bytes.size() - size);
    if (count > 0) {
      size += static_cast<std::size_t>(count);
    } else if (count == 0) {
      bytes.resize(size);
      return bytes;
    } else if (errno != EINTR) {
      return system_failure("cannot read", name);
    }
  }
}

Result<std::string> read_file(const std::string& path, std::size_t limit) {
  const auto fd = open_file(path, O_RDONLY);
  if (!fd) return fail(fd.error());
  return read_all(fd->get(), limit, path);
}

std::string read_at(int fd, std::uint64_t offset, std::size_t size) {
  std::string bytes(size, '\0');
  const ssize_t count = ::pread(fd, bytes.data(), size, static_cast<off_t>(offset));
  bytes.resize(count > 0 ? static_cast<std::size_t>(count) : 0);
  return bytes;
}

Result<> write_file_durably(const std::string& path, std::string_view bytes, mode_t mode) {
  const std::string draft = path + ".new";
  const auto fd = open_file(draft, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, mode);
  if (!fd) return fail(fd.error());
  if (!write_all(fd->get(), bytes) || ::fsync(fd->get()) != 0 ||
      ::rename(draft.c_str(), path.c_str()) != 0) {
    const int code = errno;
    ::unlink(draft.c_str());
    return system_failure("cannot write", path, code);
  }
  return sync_folder(parent_of(path));
}

Result<Fd> memory_file(std::string_view bytes) {
  Fd fd(::memfd_create("brood", MFD_CLOEXEC));
  if (!fd || !write_all(fd.get(), bytes) || ::lseek(fd.get(), 0, SEEK_SET) != 0) {
    return system_failure("cannot make a file in memory");
  }
  return fd;
}

// Not `access`, which goes by the real user and not the effective one.
bool exists(const std::string& path) {
  struct stat status {};
  return ::stat(path.c_str(), &status) == 0;
}

bool is_folder(const std::string& path) { return exists(path + "/"); }

Result<> make_folders(const std::string& path, mode_t mode) {
  const auto make = [&] { return ::mkdir(path.c_str(), mode) == 0 || errno == EEXIST; };
  if (make()) return {};
  if (const std::string parent = parent_of(path); errno == ENOENT && parent != path) {
    if (auto made = make_folders(parent, mode); !made) return made;
    if (make()) return {};
  }
  return system_failure("cannot make the folder", path);
}

Result<> sync_folder(const std::string& path) {
  const auto fd = open_file(path, O_RDONLY | O_DIRECTORY);
  if (!fd) return fail(fd.error());
  if (::fsync(fd->get()) != 0) return system_failure("cannot sync", path);
  return {};
}

std::vector<std::string> list_folder(const std::string& path) {
  return names_in(::opendir(path.c_str()));
}

std::vector<std::string> list_folder(int folder) {
  const int own = ::openat(folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  return names_in(own >= 0 ? ::fdopendir(own) : nullptr);
}

std::string read_small_file(const std::string& path) {
  constexpr std::size_t most = std::size_t{8} << 20U;
  return read_file(path, most).value_or("");
}

bool write_setting(const std::string& path, std::string_view text) {
  const Fd file(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
  return file && ::write(file.get(), text.data(), text.size()) >= 0;
}

std::string read_link(const std::string& path) {
  std::string target(PATH_MAX, '\0');
  target.resize(static_cast<std::size_t>(
      std::max<ssize_t>(::readlink(path.c_str(), target.data(), target.size()), 0)));
  return target;
}

std::string parent_of(std::string_view path) {
  while (path.size() > 1 && path.ends_with('/')) path.remove_suffix(1);
  const std::size_t slash = path.rfind('/');
  if (slash == std::string_view::npos) return ".";
  return std::string(path.substr(0, std::max<std::size_t>(slash, 1)));
}

std::string_view file_name_of(std::string_view path) { return path.substr(path.rfind('/') + 1); }

std::string resolve(std::string_view base, std::string_view path) {
  if (path.starts_with('/')) return std::string(path);
  while (path.starts_with("./"))
    path.remove_prefix(std::min(path.size(), path.find_first_not_of('/', 1)));
  if (path.empty() || path == ".") return std::string(base);
  return std::string(base) + (base.ends_with('/') ? "" : "/") + std::string(path);
}

Result<std::string> real_path(const std::string& path) {
  const std::unique_ptr<char, void (*)(void*)> real(::realpath(path.c_str(), nullptr), std::free);
  if (!real) return system_failure("cannot find", path);
  return std::string(real.get());
}

Result<std::string> current_folder() { return real_path("."); }

}  // namespace brood::os
