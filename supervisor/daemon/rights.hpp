// Decides whether a caller may make a call, and fills in what depends on who that is.
#pragma once

#include "daemon/pleas.hpp"

namespace brood::daemon {

// `nodes` are the plea's subject, its target, and those that it awaits, as far as it has them.
Result<family::Petition> authorise(Desk& desk, const Request& request, Standpoint standpoint,
                                   Plea plea, std::span<const NodeRecord> nodes);

// Whose names those are that begin with '/', for a caller outside all tasks.
UserId owner_of_names(Desk& desk, const Request& request);

}  // namespace brood::daemon
