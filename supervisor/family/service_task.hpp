// What sets a service's task apart from a job's: readiness, health and restarts.
#pragma once

#include <string>

#include "family/forest.hpp"

namespace brood::family {

void mark_ready(Forest& forest, Node& node);
void mark_unhealthy(Forest& forest, Node& node, const std::string& why);
void on_ready_timeout(Forest& forest, Node& node);

// The attempt is over, with the verdict that the node now has.
void note_service_attempt(Forest& forest, Node& node);

// Whether it is to run again. If it is only its limit that says no, the verdict says so.
bool take_restart(Forest& forest, Node& node);

// "port 5432 to accept connections".
std::string describe_readiness(const Probe& probe);

// Keeps as many replicas as the node should have, and ends it when they all have.
void advance_replicas(Forest& forest, Node& root);

}  // namespace brood::family
