// Handlers (`on_event`). Each occurrence of an event is queued at the node, and then runs as an
// offspring. Of a node's handlers only the most urgent is at work; the others are frozen.
#pragma once

#include "family/forest.hpp"
#include "family/petition.hpp"

namespace brood::family {

// From its first attempt to its end. `listen` is all that a restored node needs.
void listen(Forest& forest, const Node& node);
void start_listening(Forest& forest, Node& node);
void stop_listening(Forest& forest, const Node& node);

// Returns whether it was queued. A post goes to one handler, and is not lost if there is no room.
bool offer_to_handlers(Forest& forest, Node& node, const std::string& event,
                       const std::string& value, bool is_post);

// Begins the next handler if its turn has come, and freezes or thaws what it interrupts.
void advance_handlers(Forest& forest, Node& node);

// It has events left that it will deal with once it is no longer held.
bool awaits_handlers(const Node& node);

// The handler that the node must stand still for, if any.
const Node* interrupter_of(const Node& node);

// `brood handler`.
Result<> steer_handlers(Forest& forest, Node& from, const Petition& petition);

}  // namespace brood::family
