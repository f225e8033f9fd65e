#include "family/waits.hpp"

#include "base/strings.hpp"
#include "family/budget.hpp"
#include "family/calls.hpp"
#include "family/events.hpp"
#include "family/lifecycle.hpp"
#include "family/verdicts.hpp"

namespace brood::family {

void begin_wait(Forest& forest, Node& node) {
  const WaitRule& wait = node.spec->wait;
  if (node.watches_file()) forest.order(WatchFile{node.id, wait.file, node.persona});
  if (!wait.event.empty()) {
    try_await(forest, enter_own_call(forest, node, Verb::await, {name_for(node, wait.event)}));
  } else if (tightest_on_waits(node) != nullptr) {
    enter_own_call(forest, node, Verb::await, {});
  }
}

void advance_wait(Forest& forest, Node& node) {
  const WaitRule& wait = node.spec->wait;
  const Schedule* siblings = node.above != nullptr ? node.above->schedule.get() : nullptr;
  if (!wait.steps.empty() && siblings != nullptr && !siblings->still_awaits_steps(node.position))
    return drain(forest, node, success("the steps that it waited for have ended"));
  const Call* call = own_call(forest, node, Verb::await);
  if (call == nullptr || !call->reply) return;
  if (call->reply->kind == Reply::Kind::done)
    return drain(forest, node, success("the event " + quote(wait.event) + " happened"));
  drain(forest, node,
        {.state = State::stopped,
         .cause = Cause::by_operator,
         .reason = call->reply->reason,
         .status = exit_status::removed,
         .culprit = node.path});
}

}  // namespace brood::family
