// The settings of a node that come from several places: its spec, its job's admission, and what has
// been set on it or above it while it lives.
#pragma once

#include "base/result.hpp"
#include "family/forest.hpp"
#include "family/petition.hpp"

namespace brood::family {

// Its tuning, persona and charge.
void derive_attributes(Node& node);

// The same for all below it too. Running tasks are told.
void rederive_attributes(Forest& forest, Node& node);

// Tuning replaces whatever the node and those below it had. Limits can only be lowered.
Result<> adjust(Forest& forest, Node& node, const Adjustment& adjustment, bool by_operator);

// `brood set`: all of it, or nothing.
Result<> set_attributes(Forest& forest, Node& node, const Petition& petition);

Terms terms_of(const Node& node, Now now);

}  // namespace brood::family
