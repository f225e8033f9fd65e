// What is done to a node from outside its own life: stopping, pausing, interrupting, resuming.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

// Tells a node to stop. A level no higher than the present one changes nothing.
void halt(Forest& forest, Node& node, Cause cause, Halt level, std::string reason = {});

// Stops the node's task, and has the attempt end with this outcome.
void impose(Forest& forest, Node& node, Outcome outcome);

// An operator's restart: ends the present attempt, or the wait for the next, and begins a new one.
void restart(Forest& forest, Node& node);

// Freezes or thaws the node and all that has begun below it, timers included.
void set_paused(Forest& forest, Node& node, bool paused);

// The same, for those that a handler has interrupted or let go on.
void review_pauses(Forest& forest, Node& node);

// Stops the family's processes, runs no cleanup, and leaves each node in its phase.
void interrupt(Forest& forest, Node& root, Cause cause);

// The node's task has gone without having ended by itself or having been told to stop.
void on_task_cut_short(Forest& forest, Node& node, Cause cause);

// Ends an interrupted node that has come to rest.
void suspend(Forest& forest, Node& node);

// Carries on with an ended job: from where it was interrupted, or from what did not succeed.
void resume(Forest& forest, Node& root);

// Cancels the timer, file watch or wait for an event of the node's phase.
void disengage(Forest& forest, Node& node);

}  // namespace brood::family
