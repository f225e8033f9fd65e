#include "family/coroutines.hpp"

#include "family/calls.hpp"

namespace brood::family {
namespace {

// One that waits for an offspring is continued only from within that, or by another coroutine.
const Call* parked_call(Forest& forest, const Node& task, const Node& from, bool in_spawn) {
  const Call* parked = nullptr;
  for (const CallId id : forest.exchange().calls_of(task.id)) {
    const Call* call = forest.exchange().find(id);
    if (!call->is_waiting()) continue;
    if (call->verb == Verb::hand_over && parked == nullptr) parked = call;
    if (call->verb != Verb::spawn || !in_spawn) continue;
    const Node* offspring = forest.find(call->awaited.front().node);
    if (from.is_within(*offspring)) return call;
    if (parked == nullptr && from.progress.partner != NodeId{} &&
        offspring->progress.partner != NodeId{} && !offspring->progress.has_control)
      parked = call;
  }
  return parked;
}

void give_control(Forest& forest, Node& from, Node& to, const Call& parked, Reply news) {
  news.node = from.id;
  reply(forest, parked, std::move(news));
  from.progress.has_control = false;
  to.progress.has_control = true;
  to.progress.partner = from.id;
  forest.touch(from);
  forest.touch(to);
}

}  // namespace

Result<> hand_over(Forest& forest, Node& from, NodeId target) {
  const NodeId wanted = target != NodeId{} ? target : from.progress.partner;
  if (wanted == NodeId{})
    return fail(from.path + " has no partner: no task has spawned it and waits, or continued it");
  Node* to = forest.find(wanted);
  if (to == &from) return fail(from.path + " cannot continue itself");
  if (to == nullptr || to->is_done()) {
    return fail((target != NodeId{} ? "node " + to_string(target) : "the partner of " + from.path) +
                " has ended");
  }
  if (to->job != from.job) return fail(to->path + " is of another family");
  const Call* parked = parked_call(forest, *to, from, true);
  if (parked == nullptr) return fail(to->path + " is not waiting to be continued");
  give_control(forest, from, *to, *parked, {});
  return {};
}

void return_control(Forest& forest, Node& node) {
  Node* partner = forest.find(node.progress.partner);
  const bool had_control = std::exchange(node.progress.has_control, false);
  const Call* parked = had_control && partner != nullptr && !partner->is_being_stopped()
                           ? parked_call(forest, *partner, node, false)
                           : nullptr;
  if (parked == nullptr) return;
  const Outcome& verdict = node.progress.verdict;
  give_control(forest, node, *partner, *parked,
               {.reason = node.path + " has ended: " + verdict.reason, .status = verdict.status});
}

}  // namespace brood::family
