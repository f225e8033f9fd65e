#include "family/calls.hpp"

#include <fmt/core.h>

#include "base/strings.hpp"
#include "family/budget.hpp"
#include "family/events.hpp"
#include "family/handlers.hpp"
#include "family/locks.hpp"
#include "family/spawning.hpp"
#include "family/status.hpp"

namespace brood::family {
namespace {

std::string describe_names(const Call& call) {
  std::vector<std::string> names;
  names.reserve(call.names.size());
  for (const Name& name : call.names) names.push_back(quote(name.text));
  return join(names, " or ");
}

std::string describe_awaited(Forest& forest, const Call& call) {
  std::vector<std::string> paths;
  for (const Awaited& awaited : call.awaited) {
    const Node* node = awaited.status ? nullptr : forest.find(awaited.node);
    if (node != nullptr) paths.push_back(node->path);
  }
  return (call.any && paths.size() > 1 ? "one of " : "") + join_some(paths);
}

// What users see of a node's calls is that of the oldest.
void show_waits(Forest& forest, NodeId id) {
  Node* node = forest.find(id);
  if (node == nullptr) return;
  Exchange& exchange = forest.exchange();
  std::string waits;
  for (const CallId own : exchange.calls_of(id)) {
    const Call& call = *exchange.find(own);
    if (waits.empty() && call.is_waiting() && call.verb != Verb::spawn)
      waits = describe_wait(forest, call);
  }
  const Call* asking = nullptr;
  for (const CallId about : exchange.calls_about(id)) {
    if (asking == nullptr && exchange.questions().contains(about)) asking = exchange.find(about);
  }
  if (waits == node->waits && asking == nullptr && !node->question) return;
  node->waits = std::move(waits);
  node->question.reset();
  if (asking != nullptr)
    node->question = {asking->text, asking->made_at, asking->verb == Verb::confirm};
  forest.touch(*node);
}

// What a call that is still waiting has set going.
void call_off(Forest& forest, const Call& call) {
  if (call.verb == Verb::post) forest.exchange().disown(call.names.front(), call.post);
  if (call.verb == Verb::spawn) abandon_awaited(forest, call);
  Node* subject = forest.find(call.subject);
  if (call.is_question() && subject != nullptr)
    forest.journal(*subject, Event::Kind::withdrawn, call.text);
}

// A stop thaws a whole branch before it has reached each of its tasks.
bool is_about_to_stop(const Node& node) {
  return node.is_being_stopped() ||
         (node.above != nullptr && !node.is_cleanup() && is_about_to_stop(*node.above));
}

void note_for_showing(Forest& forest, const Call& call) {
  forest.to_show.insert(call.node);
  if (call.is_question()) forest.to_show.insert(call.subject);
}

}  // namespace

Name name_for(const Node& node, std::string text) {
  Name name{.job = text.starts_with('/') ? NodeId{} : node.job,
            .user = node.family->job.submission.owner_of_names()};
  // A `wait` step has no offspring, so it means those of its block.
  const bool defers = text == offspring_event && node.kind == Kind::wait && node.above != nullptr;
  if (is_built_in_event(text)) name.node = defers ? node.above->id : node.id;
  name.text = std::move(text);
  return name;
}

const Call& enter_call(Forest& forest, Call call, std::optional<Duration> timeout) {
  const Now now = forest.now();
  call.made_at = now.wall;
  if (timeout) call.deadline = now.mono + *timeout;
  if (const Node* node = forest.find(call.node)) {
    call.priority = node->tuning.priority.value_or(default_priority);
    call.paused = node->progress.paused_at.has_value();
    const Node* bound = call.verb != Verb::spawn ? tightest_on_waits(*node) : nullptr;
    if (bound != nullptr)
      call.limit = now.mono + duration_of(bound->limits[Resource::wait].value_or(0));
  }
  note_for_showing(forest, call);
  return forest.exchange().add(std::move(call));
}

const Call& enter_own_call(Forest& forest, Node& node, Verb verb, std::vector<Name> names,
                           std::string text) {
  return enter_call(forest, {.verb = verb,
                             .node = node.id,
                             .subject = node.id,
                             .names = std::move(names),
                             .text = std::move(text)});
}

const Call* own_call(Forest& forest, const Node& node, Verb verb) {
  const Call* latest = nullptr;
  for (const CallId id : forest.exchange().calls_of(node.id)) {
    const Call* call = forest.exchange().find(id);
    if (call->is_own() && call->verb == verb) latest = call;
  }
  return latest;
}

void reply(Forest& forest, const Call& call, Reply reply) {
  note_for_showing(forest, call);
  forest.exchange().update(call, [&](Call& own) { own.reply = std::move(reply); });
  if (!call.is_own()) {
    forest.exchange().to_tell.insert(call.id);
  } else if (Node* node = forest.find(call.node)) {
    forest.wake(*node);
  }
}

void withdraw(Forest& forest, CallId id, bool died) {
  const Call* found = forest.exchange().find(id);
  if (found == nullptr) return;
  const Call call = *found;
  forest.exchange().remove(id);
  note_for_showing(forest, call);
  if (call.is_waiting()) call_off(forest, call);
  if (call.holds_lock()) pass_lock_on(forest, call.names.front(), died);
  if (!call.is_own()) forest.order_at_leisure(CallOrder(EndCall{id}));
}

void withdraw_calls_of_task(Forest& forest, Node& node) {
  withdraw_calls(forest, node, false, true);
}

void withdraw_own_call(Forest& forest, Node& node, Verb verb) {
  if (const Call* call = own_call(forest, node, verb)) withdraw(forest, call->id);
}

void close_accounts(Forest& forest, Node& node) {
  stop_listening(forest, node);
  withdraw_calls(forest, node, true, ended_violently(node));
  const Reply too_late{.kind = Reply::Kind::removed, .reason = node.path + " has ended"};
  for (const CallId id : forest.exchange().calls_about(node.id)) {
    const Call* call = forest.exchange().find(id);
    if (call == nullptr || call->verb == Verb::spawn) continue;
    if (call->is_waiting()) {
      call_off(forest, *call);
      reply(forest, *call, too_late);
    } else if (call->names.front().job != NodeId{}) {
      // A lock that is held for it, from elsewhere, lasts as long as the family.
      if (node.above == nullptr) withdraw(forest, id, false);
      if (node.above != nullptr)
        forest.exchange().update(*call, [&](Call& held) { held.subject = node.above->id; });
    }
  }
  if (node.is_done()) forget_built_in_events(forest, node);
}

void review_awaited(Forest& forest, const Call& call) {
  const auto& all = call.awaited;
  const auto has_ended = [](const Awaited& awaited) { return awaited.status.has_value(); };
  if (!(call.any ? std::ranges::any_of(all, has_ended) : std::ranges::all_of(all, has_ended))) {
    forest.to_show.insert(call.node);
    return;
  }
  auto telling = std::ranges::find_if(all, [&](const Awaited& awaited) {
    return call.any ? has_ended(awaited) : awaited.status != 0;
  });
  if (telling == all.end()) telling = all.begin();
  reply(forest, call,
        {.reason = telling->reason,
         .index = static_cast<std::uint32_t>(telling - all.begin()),
         .node = telling->node,
         .status = telling->status.value_or(0)});
}

void announce_end(Forest& forest, Node& node) {
  for (const CallId id : forest.exchange().calls_awaiting(node.id)) {
    const Call& call = *forest.exchange().find(id);
    present(node);
    forest.exchange().update(call, [&](Call& own) {
      std::ranges::replace_if(
          own.awaited, [&](const Awaited& awaited) { return awaited.node == node.id; },
          awaited_end_of(node));
    });
    review_awaited(forest, call);
  }
}

void pause_calls(Forest& forest, const Node& node, std::optional<Duration> ended_pause) {
  Exchange& exchange = forest.exchange();
  for (const CallId id : exchange.calls_of(node.id)) {
    exchange.update(*exchange.find(id), [&](Call& call) {
      call.paused = !ended_pause;
      for (std::optional<MonoTime>* due : {&call.deadline, &call.limit}) {
        if (*due) **due += ended_pause.value_or(Duration{});
      }
      if (ended_pause && call.reply && !call.is_own()) exchange.to_tell.insert(id);
      if (ended_pause && call.is_waiting()) exchange.thawed.insert(id);
    });
  }
}

bool serve_thawed_calls(Forest& forest) {
  const Exchange::Calls thawed = std::exchange(forest.exchange().thawed, {});
  for (const CallId id : thawed) {
    const Call* call = forest.exchange().find(id);
    if (call == nullptr || !call->is_waiting() || is_about_to_stop(*forest.find(call->node)))
      continue;
    if (call->verb == Verb::take) deliver_posts(forest, call->names.front());
    if (call->verb == Verb::lock) offer_lock(forest, call->names.front());
  }
  return !thawed.empty();
}

void expire_call(Forest& forest, const Call& call) {
  if (call.deadline && call.deadline == earlier(call.deadline, call.limit)) {
    std::string reason = "timed out; it " + describe_wait(forest, call);
    call_off(forest, call);
    return reply(forest, call, {.kind = Reply::Kind::timed_out, .reason = std::move(reason)});
  }
  forest.exchange().update(call, [](Call& own) { own.limit.reset(); });
  if (Node* node = forest.find(call.node)) on_long_wait(forest, *node);
}

void tell_callers(Forest& forest) {
  for (const NodeId id : std::exchange(forest.to_show, {})) show_waits(forest, id);
  for (const CallId id : std::exchange(forest.exchange().to_tell, {})) {
    const Call& call = *forest.exchange().find(id);
    if (!call.paused && call.reply) forest.order(CallOrder(AnswerCall{id, *call.reply}));
  }
}

std::string describe_wait(Forest& forest, const Call& call) {
  if (call.verb == Verb::lock) return "waits for the lock " + describe_names(call);
  if (call.verb == Verb::take) return "waits for a post to " + describe_names(call);
  if (call.verb == Verb::post)
    return "waits for its post to " + describe_names(call) + " to be taken";
  if (call.verb == Verb::hand_over) return "waits to be continued";
  if (call.verb == Verb::ask) return "waits for an answer to: " + call.text;
  if (call.verb == Verb::confirm) return "waits for an operator to confirm: " + call.text;
  if (!call.awaited.empty())
    return fmt::format("waits for {} to end", describe_awaited(forest, call));
  return call.names.empty() ? "" : "waits for the event " + describe_names(call);
}

}  // namespace brood::family
