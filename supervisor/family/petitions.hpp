// What each verb of a call does.
#pragma once

#include "family/forest.hpp"
#include "family/petition.hpp"

namespace brood::family {

// If it fails, it has had no effect.
Result<CallId> grant_petition(Forest& forest, Petition petition);

// The names in a petition, as its subject or its user means them.
Result<std::vector<Name>> names_in(Forest& forest, const Petition& petition);

}  // namespace brood::family
