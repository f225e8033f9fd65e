// brood accounting report
#pragma once

#include <brood/text.hpp>

#include "ledger.hpp"

namespace brood::accounting {

// Throws std::invalid_argument for wrong usage.
std::string report(const Ledger& ledger, sdk::Arguments arguments, const sdk::Json& caller);

}  // namespace brood::accounting
