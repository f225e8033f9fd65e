// What follows when a node's process has ended: an attempt, or a command such as its `if`.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

void on_task_ended(Forest& forest, Node& node, const TaskReport& report);

}  // namespace brood::family
