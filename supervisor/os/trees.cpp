#include "os/trees.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <cstdio>
#include <set>

#include "os/files.hpp"

namespace brood::os {
namespace {

// Each level holds a descriptor.
constexpr int deepest = 100;

Fd open_below(int folder, const std::string& name, dev_t device) {
  Fd below(::openat(folder, name.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  struct stat status {};
  return below && ::fstat(below.get(), &status) == 0 && status.st_dev == device ? std::move(below)
                                                                                : Fd();
}

class Remover {
 public:
  explicit Remover(dev_t device) : device_(device) {}

  bool remove(int folder, const std::string& name, int depth) {
    if (::unlinkat(folder, name.c_str(), 0) == 0 || errno == ENOENT) return true;
    // What is too deep is moved to the top, and removed from there.
    if (depth == deepest)
      return ::renameat(folder, name.c_str(), top_,
                        (".deep-" + std::to_string(++moved_)).c_str()) == 0;
    Fd below = open_below(folder, name, device_);
    if (!below && errno == EACCES &&
        ::fchmodat(folder, name.c_str(), S_IRWXU, AT_SYMLINK_NOFOLLOW) == 0)
      below = open_below(folder, name, device_);
    if (!below) return false;
    ::fchmod(below.get(), S_IRWXU);
    if (depth == 0) top_ = below.get();
    for (bool again = true; again;) {
      const unsigned moved_before = moved_;
      for (const std::string& entry : list_folder(below.get()))
        remove(below.get(), entry, depth + 1);
      again = depth == 0 && moved_ != moved_before;
    }
    return ::unlinkat(folder, name.c_str(), AT_REMOVEDIR) == 0;
  }

 private:
  dev_t device_;
  int top_ = -1;
  unsigned moved_ = 0;
};

std::uint64_t size_below(const Fd& folder, dev_t device, std::set<ino_t>& linked, int depth) {
  constexpr std::uint64_t block = 512;
  std::uint64_t size = 0;
  for (const std::string& name : folder ? list_folder(folder.get()) : std::vector<std::string>()) {
    struct stat status {};
    if (::fstatat(folder.get(), name.c_str(), &status, AT_SYMLINK_NOFOLLOW) != 0) continue;
    if (S_ISREG(status.st_mode) && status.st_nlink > 1 && !linked.insert(status.st_ino).second)
      continue;
    size += static_cast<std::uint64_t>(status.st_blocks) * block;
    if (S_ISDIR(status.st_mode) && depth < deepest)
      size += size_below(open_below(folder.get(), name, device), device, linked, depth + 1);
  }
  return size;
}

}  // namespace

Result<> remove_tree(const std::string& path) {
  struct stat status {};
  if (::lstat(path.c_str(), &status) != 0 ? errno == ENOENT
                                          : Remover(status.st_dev).remove(AT_FDCWD, path, 0))
    return {};
  return system_failure("cannot remove", path);
}

std::uint64_t size_of_tree(const std::string& path) {
  struct stat status {};
  std::set<ino_t> linked;
  if (::lstat(path.c_str(), &status) != 0) return 0;
  return size_below(open_below(AT_FDCWD, path, status.st_dev), status.st_dev, linked, 0);
}

}  // namespace brood::os
