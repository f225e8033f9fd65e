// The keys that say what a node may use, and who it runs as.
#pragma once

#include "config/draft.hpp"
#include "config/keys.hpp"

namespace brood::config {

// Inherited.
Keys<Draft> resource_keys();
Keys<Draft> limits_key();

const Keys<Demand>& limit_keys();
const Keys<Demand>& demand_keys();  // The same, and `priority`.
const Keys<Draft>& rlimit_keys();

struct RlimitDraft {
  ProcessLimit::Kind kind{};
  std::optional<std::uint64_t> soft{};
  std::optional<std::uint64_t> hard{};
};
const Keys<RlimitDraft>& soft_and_hard_keys();

// Text that passes Reader::check_name.
std::optional<std::string> read_name(const Reader& reader, const Value& value);

}  // namespace brood::config
