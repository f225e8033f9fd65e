// Rebuilding a family from its stored records.
#pragma once

#include <vector>

#include "base/result.hpp"
#include "family/forest.hpp"

namespace brood::family {

// `records` are in order of their ids. Nothing is added unless they fit the job's definition.
Result<Node*> restore(Forest& forest, JobRecord job, std::vector<NodeRecord> records);

}  // namespace brood::family
