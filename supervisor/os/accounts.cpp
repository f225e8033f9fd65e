#include "os/accounts.hpp"

#include <grp.h>
#include <pwd.h>
#include <unistd.h>

#include <algorithm>
#include <limits>

#include "base/strings.hpp"

namespace brood::os {
namespace {

// Calls one of the get*_r functions, with as much room as it turns out to need.
template <typename Entry, typename Key, typename Get>
bool get_entry(Get get, Key key, Entry& entry, std::string& room) {
  constexpr std::size_t most = std::size_t{16} << 20U;
  Entry* found = nullptr;
  room.resize(1024);
  while (get(key, &entry, room.data(), room.size(), &found) == ERANGE && room.size() < most)
    room.resize(room.size() * 4);
  return found != nullptr;
}

// The highest means "leave it as it is" to the kernel.
std::optional<std::uint32_t> parse_id(const std::string& text) {
  const auto id = parse_integer<std::uint32_t>(text);
  return id != std::numeric_limits<std::uint32_t>::max() ? id : std::nullopt;
}

std::vector<GroupId> groups_of(const passwd& user) {
  std::vector<GroupId> groups(32);
  for (int count = static_cast<int>(groups.size());;) {
    const bool fits = ::getgrouplist(user.pw_name, user.pw_gid, groups.data(), &count) >= 0;
    groups.resize(static_cast<std::size_t>(count));
    if (fits) return groups;
  }
}

Result<Identity> find_user(const Persona& persona) {
  const Account& submitter = persona.submitter;
  const auto uid = persona.user.empty() ? submitter.uid : parse_id(persona.user);
  passwd user{};
  std::string room;
  if (uid ? get_entry(::getpwuid_r, *uid, user, room)
          : get_entry(::getpwnam_r, persona.user.c_str(), user, room)) {
    return Identity{user.pw_uid, user.pw_gid, groups_of(user), user.pw_name, user.pw_dir};
  }
  if (!uid) return fail("no user is named " + quote(persona.user));
  const GroupId gid = *uid == submitter.uid ? submitter.gid : *uid;
  return Identity{*uid, gid, {gid}, std::to_string(*uid), "/"};
}

Result<GroupId> find_group(const std::string& name) {
  if (const auto gid = parse_id(name)) return *gid;
  group entry{};
  std::string room;
  if (get_entry(::getgrnam_r, name.c_str(), entry, room)) return entry.gr_gid;
  return fail("no group is named " + quote(name));
}

}  // namespace

Account account_of(UserId uid, GroupId gid) {
  passwd user{};
  std::string room;
  return {uid, gid, get_entry(::getpwuid_r, uid, user, room) ? user.pw_name : std::to_string(uid)};
}

Account own_account() { return account_of(::geteuid(), ::getegid()); }

Result<Identity> identity_of(const Persona& persona) {
  auto identity = find_user(persona);
  if (!identity) return identity;
  identity->restricted = persona.restricted;
  const std::string& submitter = persona.submitter.name;
  if (persona.restricted && identity->uid != persona.submitter.uid)
    return fail(submitter + " may not run anything as " + identity->name);
  if (persona.group.empty()) {
    if (identity->uid == ::geteuid() && identity->uid != 0) identity->gid = ::getegid();
    return identity;
  }
  const auto gid = find_group(persona.group);
  if (!gid) return fail(gid.error());
  if (persona.restricted && std::ranges::count(identity->groups, *gid) == 0)
    return fail(submitter + " is not in the group " + quote(persona.group));
  identity->gid = *gid;
  return identity;
}

Result<std::optional<Identity>> identity_of(const std::optional<Persona>& persona) {
  if (!persona) return std::nullopt;
  return identity_of(*persona).map(
      [](Identity identity) { return std::optional(std::move(identity)); });
}

}  // namespace brood::os
