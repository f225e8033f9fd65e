// Reading a block: its steps, and how they refer to each other.
#pragma once

#include <string>
#include <vector>

#include "config/draft.hpp"
#include "config/reader.hpp"

namespace brood::config {

std::vector<SpecPtr> read_steps(Reader& reader, const Value& value, const Draft& block);

// The block that holds `on_failure` or `finally` steps; null if there are none.
SpecPtr read_cleanup(Reader& reader, const Value& value, const Draft& owner, std::string name);

}  // namespace brood::config
