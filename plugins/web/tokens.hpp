// Who may come in. Only digests are kept, so a copy of the state folder lets no one in.
#pragma once

#include <brood/plugin.hpp>
#include <mutex>

namespace brood::web {

struct Grant {
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;
  std::string name;
  bool read_only = false;
  std::int64_t issued_at = 0;
  std::int64_t expires_at = 0;  // 0 for never.
};

class Tokens {
 public:
  explicit Tokens(std::string file);

  // Each change is on disk when it returns.
  std::string issue(const Grant& grant);
  void revoke(const std::string& token);
  std::size_t revoke_all(std::optional<std::uint32_t> of_user);

  [[nodiscard]] std::optional<Grant> find(const std::string& token) const;

 private:
  using Grants = std::map<std::string, Grant>;  // By the token's digest.

  [[nodiscard]] Grants still_valid() const;
  void commit(Grants grants);

  std::string file_;
  mutable std::mutex mutex_;
  Grants grants_;
};

}  // namespace brood::web
