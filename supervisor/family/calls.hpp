// The life of a call: it is entered, perhaps waits, gets its reply, and is withdrawn.
#pragma once

#include "family/forest.hpp"

namespace brood::family {

// The event or lock that the node means by this name.
Name name_for(const Node& node, std::string text);

// It waits until it is given a reply.
const Call& enter_call(Forest& forest, Call call, std::optional<Duration> timeout = {});
const Call& enter_own_call(Forest& forest, Node& node, Verb verb, std::vector<Name> names,
                           std::string text = {});
const Call* own_call(Forest& forest, const Node& node, Verb verb);

void reply(Forest& forest, const Call& call, Reply reply);

// Its caller has the reply, or has gone. `died` is for a lock that it holds.
void withdraw(Forest& forest, CallId id, bool died = true);

// When the node's task has ended: all that the task's processes had asked for.
void withdraw_calls_of_task(Forest& forest, Node& node);

// When the node's wait is over.
void withdraw_own_call(Forest& forest, Node& node, Verb verb);

// When it has ended or is suspended.
void close_accounts(Forest& forest, Node& node);

// Tells those who wait for it.
void announce_end(Forest& forest, Node& node);
void review_awaited(Forest& forest, const Call& call);

void pause_calls(Forest& forest, const Node& node, std::optional<Duration> ended_pause);

// Posts and locks pass by a task that is frozen. Returns whether any call has just thawed.
bool serve_thawed_calls(Forest& forest);

void expire_call(Forest& forest, const Call& call);

// Orders the replies to be sent. A frozen task gets its own when it thaws.
void tell_callers(Forest& forest);

// Completes "a/b ...": "waits for the lock 'x', which a/c holds".
std::string describe_wait(Forest& forest, const Call& call);

}  // namespace brood::family
