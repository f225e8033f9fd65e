// Every outcome that a node can have, each with its sentence.
#pragma once

#include <string>
#include <string_view>

#include "family/node.hpp"

namespace brood::family {

Outcome success(std::string reason);
Outcome failure(const Node& node, Cause cause, std::string reason, int status);
Outcome skip(Cause cause, std::string reason);
Outcome never_begun();

// The node was told to stop, by an operator or from above.
Outcome halted(const Node& node);

Outcome bounced();

// A breach of a limit comes before however the work ended, but keeps its exit status.
Outcome overruled(const Outcome& outcome, Outcome breach);

Outcome timed_out(const Node& node);

Outcome critical_block_exit(const Node& node, const std::string& live_offspring);

// The work came to it by itself, and was not cut short.
bool is_own_ending(const Outcome& outcome);

// What a parent makes of an offspring that did not succeed.
Outcome step_failed(const Node& offspring);

// How the node's process ended. Commands such as `if` are judged against an exit code of 0.
Outcome judge(const Node& node, const TaskReport& report);

// The end counts as success for `needs` and for the block.
bool satisfies(const Outcome& outcome);

// The end is no reason for the node's block to fail.
bool is_tolerated(const Node& node);

}  // namespace brood::family
