// What a user or a charge may spend in a period.
#pragma once

#include "ledger.hpp"

namespace brood::accounting {

// A sentence, if `budget` applies to that user and charge and is used up.
std::optional<std::string> find_excess(const Ledger& ledger, const sdk::Json& budget,
                                       const std::string& user, const std::string& charge);

}  // namespace brood::accounting
