// The state of live tasks' processes, as /proc shows it. Nothing is stopped or traced.
#pragma once

#include "control/json.hpp"

namespace brood::records {

// Of every task at or below the node. For a guest it is read with that user's rights.
Result<control::Json> dump_tasks(const control::NodeView& node,
                                 const std::optional<Account>& guest);

}  // namespace brood::records
