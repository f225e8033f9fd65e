// The comings and goings of jobs and service runs, and what they need of each other.
#pragma once

#include "family/forest.hpp"
#include "family/roster.hpp"

namespace brood::family {

// A run that the engine starts by itself: of a service, or of a job that something needs.
Node& start_root(Forest& forest, const JobSpecPtr& spec, Submission submission,
                 const Node* guardian = nullptr, std::string why = {});
Submission with_default_params(const JobSpec& spec, Submission submission);

// Enters a root in the roster, and takes it out again with all that follows from its end.
void enrol(Forest& forest, Node& root);
void end_root(Forest& forest, Node& root);

// A job that waits for its time has no needs until then.
void enrol_needs(Forest& forest, Node& root);

// It is queued, and can stay so while no supervisor runs.
bool can_be_shelved(const Node& root);

// How the needs of the node's root stand, starting needed jobs if it must. The reason is a whole
// sentence.
Standing check_needs(Forest& forest, Node& node);

void wake_if_awaiting(Forest& forest, Node& root);

// Interrupts every job, and the services in reverse order; or with `kill` everything at once.
void close_down(Forest& forest, bool kill);

}  // namespace brood::family
