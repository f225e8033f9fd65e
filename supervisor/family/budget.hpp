// Limits: what a node is given, what it and all below it have used, and what a breach sets off.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

// What it asks for, cut down to what its ancestors have left. Call as it begins.
void grant_limits(Forest& forest, Node& node);

// The most that the node's task could use, were it alone. It depends on stored records only.
Limits allowance_of(const Node& node, Now now);

// The node whose TMPDIR this one uses, if any.
const Node* temp_owner_of(const Node& node);
void discard_temp(Forest& forest, Node& node);

// How soon the node's task should be measured, if at all.
std::optional<Duration> time_to_measure(const Node& node, unsigned cpus);

void on_reading(Forest& forest, Node& node, const Reading& reading);

// The node's task has ended, and what it used is spent for good.
void settle_budgets(Forest& forest, Node& node, const TaskReport& report);

// Ends those of the node and its ancestors that are past a limit.
void check_budgets(Forest& forest, Node& node);

// The node whose `wait` limit binds this one, if any; and what follows when that has run out.
const Node* tightest_on_waits(const Node& node);
void on_long_wait(Forest& forest, Node& node);

// The clock of `elapsed` runs while the node works: not while it is queued, paused or interrupted.
void update_clock(Forest& forest, Node& node);
void on_expiry(Forest& forest, Node& node);

}  // namespace brood::family
