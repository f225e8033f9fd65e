// Finding the node that a user means.
#pragma once

#include <string_view>

#include "store/rows.hpp"

namespace brood::store {

// A number, or a path in the latest run of its job. A service with a parent is found by its own
// name and by its path below that parent. What a viewer may not see is not there.
Result<NodeRecord> find_target(Database& database, std::string_view target, Viewer viewer);

}  // namespace brood::store
