#include "os/state_folder.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "os/credentials.hpp"
#include "os/files.hpp"

namespace brood::os {
namespace {

constexpr mode_t passable = 0711;

struct flock whole_file_lock() {
  struct flock lock {};
  lock.l_type = F_WRLCK;
  lock.l_whence = SEEK_SET;
  return lock;
}

}  // namespace

Result<StateFolder> StateFolder::prepare() const {
  const bool is_new = !exists(path_);
  for (const std::string& folder : {keepers(), path_ + "/logs"}) {
    if (auto made = make_folders(folder, S_IRWXU); !made) return fail(made.error());
  }
  // The system's is known by its name, even where that is a link.
  auto real = path_ == system_state_folder ? Result<std::string>(path_) : real_path(path_);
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

Result<> StateFolder::open_to_others() const {
  const std::string logs = path_ + "/logs";
  if (!make_folders(logs, S_IRWXU) || ::chmod(logs.c_str(), S_IRWXU) != 0)
    return system_failure("cannot protect", logs);
  for (const std::string& folder : {path_, sockets(), keepers(), temp(), cores()}) {
    if (!make_folders(folder, passable) || ::chmod(folder.c_str(), passable) != 0)
      return system_failure("cannot let other users into", folder);
  }
  return {};
}

Result<std::string> StateFolder::make_users_folder(const std::string& parent,
                                                   const std::optional<Identity>& identity) const {
  const UserId uid = identity ? identity->uid : ::geteuid();
  const bool is_another = uid != ::geteuid() && ::geteuid() == 0;
  std::string folder = resolve(parent, std::to_string(uid));
  if (auto opened = is_another ? open_to_others() : Result<>(); !opened)
    return fail(opened.error());
  if (auto made = make_folders(folder, S_IRWXU); !made) return fail(made.error());
  if (!is_another) return folder;
  if (::chmod(parent.c_str(), passable) != 0 || ::lchown(folder.c_str(), uid, identity->gid) != 0)
    return system_failure("cannot hand over", folder);
  return as_user(identity, [&]() -> Result<std::string> {
    if (exists(folder)) return folder;
    return system_failure(identity->name + " cannot reach", folder);
  });
}

bool StateFolder::is_ours() const { return ::access(path_.c_str(), R_OK) == 0 || errno != EACCES; }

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
