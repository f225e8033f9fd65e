// Starting the runs of jobs that have a `schedule`.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

// Takes on the schedules of the catalog. A new supervisor also settles what was missed.
void declare_schedules(Forest& forest, bool after_absence);

void wake_due_schedules(Forest& forest);

// Starts a run if one is due or owed, and notes when the next is.
void review_schedule(Forest& forest, const std::string& name);

}  // namespace brood::family
