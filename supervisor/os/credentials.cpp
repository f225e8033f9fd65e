#include "os/credentials.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <cstdlib>

#include "os/fd.hpp"

namespace brood::os {
namespace {

// The C library's functions would change every thread.
constexpr long unchanged = -1;

bool set_groups(const std::vector<GroupId>& groups) {
  return ::syscall(SYS_setgroups, groups.size(), groups.data()) == 0;
}
bool set_effective_gid(GroupId gid) {
  return ::syscall(SYS_setresgid, unchanged, gid, unchanged) == 0;
}
bool set_effective_uid(UserId uid) {
  return ::syscall(SYS_setresuid, unchanged, uid, unchanged) == 0;
}

}  // namespace

AsUser::AsUser(const std::optional<Identity>& identity) {
  if (!identity || identity->uid == 0 || ::geteuid() != 0) return;
  gid_ = ::getegid();
  groups_.resize(static_cast<std::size_t>(::getgroups(0, nullptr)));
  switched_ = ::getgroups(static_cast<int>(groups_.size()), groups_.data()) >= 0 &&
              set_groups(identity->groups);
  if (!switched_ || !set_effective_gid(identity->gid) || !set_effective_uid(identity->uid))
    error_ = errno;
}

AsUser::~AsUser() {
  const int saved = errno;
  if (switched_ && !(set_effective_uid(0) && set_effective_gid(gid_) && set_groups(groups_)))
    std::abort();
  errno = saved;
}

Result<> AsUser::result() const {
  if (error_ == 0) return {};
  return system_failure("cannot take on the rights of its user", {}, error_);
}

bool become(const Identity& identity) {
  const GroupId gid = identity.gid;
  const UserId uid = identity.uid;
  if (::geteuid() != 0) {
    errno = EPERM;
    return uid == ::geteuid() && gid == ::getegid();
  }
  return set_groups(identity.groups) && ::syscall(SYS_setresgid, gid, gid, gid) == 0 &&
         ::syscall(SYS_setresuid, uid, uid, uid) == 0;
}

}  // namespace brood::os
