// Acting with another user's rights, for a while and in one thread.
#pragma once

#include <optional>
#include <vector>

#include "base/result.hpp"
#include "model/account.hpp"

namespace brood::os {

// Only the effective ids change. So the kernel checks every path as it would for that user, with no
// capabilities, while that user can neither signal nor trace this process.
class AsUser {
 public:
  // With no identity, or in a process that is not root's, it changes nothing.
  explicit AsUser(const std::optional<Identity>& identity);
  AsUser(const AsUser&) = delete;
  AsUser& operator=(const AsUser&) = delete;
  ~AsUser();

  // If this is a failure, nothing may be done in the user's name.
  [[nodiscard]] Result<> result() const;

 private:
  bool switched_ = false;
  int error_ = 0;
  GroupId gid_ = 0;
  std::vector<GroupId> groups_;
};

// Returns what `work` returns, which is a Result.
template <typename Work>
auto as_user(const std::optional<Identity>& identity, Work work) -> decltype(work()) {
  const AsUser user(identity);
  if (const auto switched = user.result(); !switched) return fail(switched.error());
  return work();
}

// For good, and without allocating: for a child that is about to execute a program.
bool become(const Identity& identity);

}  // namespace brood::os
