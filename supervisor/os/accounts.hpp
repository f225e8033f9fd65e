// The machine's users and groups. Each of these may wait for a directory server.
#pragma once

#include "base/result.hpp"
#include "model/account.hpp"

namespace brood::os {

Account account_of(UserId uid, GroupId gid);
Account own_account();

// A name or a number; a number need not have an entry.
Result<Identity> identity_of(const Persona& persona);
Result<std::optional<Identity>> identity_of(const std::optional<Persona>& persona);

}  // namespace brood::os
