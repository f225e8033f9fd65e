#include "tokens.hpp"

#include <openssl/rand.h>
#include <openssl/sha.h>

#include <brood/system.hpp>
#include <brood/text.hpp>

namespace brood::web {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Grant, uid, gid, name, read_only, issued_at, expires_at)

namespace {

using Secret = std::array<unsigned char, SHA256_DIGEST_LENGTH>;

std::string to_hex(const Secret& bytes) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string text;
  for (const unsigned byte : bytes) text.append({digits[byte >> 4U], digits[byte & 15U]});
  return text;
}

std::string digest_of(const std::string& token) {
  Secret digest{};
  if (::SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), digest.data()) ==
      nullptr)
    throw std::runtime_error("cannot compute SHA-256");
  return to_hex(digest);
}

bool has_expired(const Grant& grant) {
  return grant.expires_at != 0 && grant.expires_at <= sdk::now();
}

}  // namespace

Tokens::Tokens(std::string file) : file_(std::move(file)) {
  if (!sdk::fs::exists(file_)) return;
  try {
    grants_ = sdk::Json::parse(sdk::File::plain(file_).read()).at("tokens").get<Grants>();
  } catch (const sdk::Json::exception&) {
    throw std::runtime_error(file_ + " is damaged; removing it signs everyone out");
  }
}

std::string Tokens::issue(const Grant& grant) {
  constexpr std::size_t most_of_a_user = 100;
  Secret secret{};
  if (::RAND_bytes(secret.data(), static_cast<int>(secret.size())) != 1)
    throw std::runtime_error("cannot get random bytes");
  std::string token = to_hex(secret);

  const std::lock_guard lock(mutex_);
  Grants grants = still_valid();
  // Those that would expire anyway go first, so that logins do not push out a scraper's token.
  std::multimap<std::pair<bool, std::int64_t>, std::string> own;
  for (const auto& [digest, held] : grants) {
    if (held.uid == grant.uid) own.emplace(std::pair(held.expires_at == 0, held.issued_at), digest);
  }
  if (own.size() >= most_of_a_user) grants.erase(own.begin()->second);
  grants[digest_of(token)] = grant;
  commit(std::move(grants));
  return token;
}

void Tokens::revoke(const std::string& token) {
  const std::lock_guard lock(mutex_);
  Grants grants = still_valid();
  grants.erase(digest_of(token));
  commit(std::move(grants));
}

std::size_t Tokens::revoke_all(std::optional<std::uint32_t> of_user) {
  const std::lock_guard lock(mutex_);
  Grants grants = still_valid();
  const std::size_t count = std::erase_if(
      grants, [&](const auto& entry) { return !of_user || entry.second.uid == of_user; });
  commit(std::move(grants));
  return count;
}

std::optional<Grant> Tokens::find(const std::string& token) const {
  const std::string digest = digest_of(token);
  const std::lock_guard lock(mutex_);
  const auto found = grants_.find(digest);
  if (found == grants_.end() || has_expired(found->second)) return std::nullopt;
  return found->second;
}

Tokens::Grants Tokens::still_valid() const {
  Grants grants = grants_;
  std::erase_if(grants, [](const auto& entry) { return has_expired(entry.second); });
  return grants;
}

void Tokens::commit(Grants grants) {
  sdk::write_durably(file_, sdk::to_text({{"tokens", grants}}));
  grants_ = std::move(grants);
}

}  // namespace brood::web
