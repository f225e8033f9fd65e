#include "os/state_folder.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "os/files.hpp"

namespace brood::os {
namespace {

struct flock whole_file_lock() {
  struct flock lock {};
  lock.l_type = F_WRLCK;
  lock.l_whence = SEEK_SET;
  return lock;
}

}  // namespace

Result<StateFolder> StateFolder::prepare() const {
  const bool is_new = !exists(path_);
  if (auto made = make_folders(keepers(), S_IRWXU); !made) return fail(made.error());
  auto real = real_path(path_);
  if (!real) return fail(real.error());
  if (is_new) {
    // The folder holds callers' environments and often lies in a checkout.
    const auto ignore = open_file(*real + "/.gitignore", O_WRONLY | O_CREAT, S_IRUSR | S_IWUSR);
    if (ignore) (void)write_all(ignore->get(), "*\n");
    // Best effort: the folder above may be one that cannot be read.
    (void)sync_folder(parent_of(*real));
  }
  return StateFolder(std::move(*real));
}

Result<Fd> StateFolder::try_lock() const {
  auto fd = open_file(lock_file(), O_RDWR | O_CREAT, S_IRUSR | S_IWUSR);
  if (!fd) return fd;
  struct flock lock = whole_file_lock();
  if (::fcntl(fd->get(), F_OFD_SETLK, &lock) == 0) return fd;
  if (errno == EAGAIN || errno == EACCES) return Fd();
  return system_failure("cannot lock", lock_file());
}

bool StateFolder::is_locked() const {
  const auto fd = open_file(lock_file(), O_RDONLY);
  struct flock lock = whole_file_lock();
  return fd && ::fcntl(fd->get(), F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

}  // namespace brood::os
