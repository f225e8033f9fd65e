// Events. Each has a flag, which all who wait see, and a queue of posts, of which each goes to one
// taker or handler.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

// Wakes those who wait, and runs handlers. A pulse leaves the flag down.
void cause_event(Forest& forest, const Name& event, const std::string& value, bool pulse = false);
void reset_event(Forest& forest, const Name& event);
void remove_event(Forest& forest, const Name& event);

// The leftmost that has happened or has a post waiting.
std::optional<Reply> test_events(Forest& forest, std::span<const Name> events);

// For calls that have just been entered. Each replies if it can.
void try_await(Forest& forest, const Call& call);
void try_take(Forest& forest, const Call& call);
void post(Forest& forest, const Call& call, std::optional<Duration> lifetime, bool acknowledged);

// Gives waiting posts to whoever can have them now.
void deliver_posts(Forest& forest, const Name& event);
void expire_post(Forest& forest, const Post& post);

// Causes the `offspring` event for the next change that the forest has noted, if there is one.
bool tell_parent_of_change(Forest& forest);
// Of a node that is done.
void forget_built_in_events(Forest& forest, const Node& node);

}  // namespace brood::family
