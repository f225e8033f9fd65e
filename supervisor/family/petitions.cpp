#include "family/petitions.hpp"

#include "base/strings.hpp"
#include "family/attributes.hpp"
#include "family/calls.hpp"
#include "family/coroutines.hpp"
#include "family/events.hpp"
#include "family/handlers.hpp"
#include "family/locks.hpp"
#include "family/questions.hpp"
#include "family/spawning.hpp"

namespace brood::family {
namespace {

Result<> check_room_for(Forest& forest, std::span<const Name> names, const std::string& value) {
  std::size_t bytes = forest.exchange().bytes_of(names.front().user);
  for (const Name& name : names) bytes += Exchange::bytes_of(name, value);
  return bytes <= max_shared_bytes
             ? Result<>()
             : fail("this user's events and posts have reached the limit of 64 MiB");
}

// Locks have some more, so that a full queue does not stop those who would empty it. One whose
// owner has died takes room until it is next held.
Result<> check_room_for_lock(Forest& forest, const Name& name) {
  constexpr std::size_t reserve = std::size_t{1} << 20U;
  const Channel* lock = forest.exchange().find(name);
  if (forest.exchange().bytes_of(name.user) < max_shared_bytes + reserve ||
      (lock != nullptr && lock->owner_died))
    return {};
  return fail("this user's events, posts and locks have reached the limit of 64 MiB");
}

Result<> check_event_use(Forest& forest, const Call& call) {
  const bool stores = call.verb == Verb::cause || call.verb == Verb::post;
  for (const Name& name : call.names) {
    if (name.node != NodeId{} && (stores || call.verb == Verb::pulse)) {
      return fail(quote(name.text) + " is a built-in event" +
                  (name.text == operator_event ? "; `brood notify` causes it" : ""));
    }
  }
  return stores ? check_room_for(forest, call.names, call.text) : Result<>();
}

Result<> notify(Forest& forest, const Node& subject, const std::string& value) {
  const Name event = name_for(subject, std::string(operator_event));
  return check_room_for(forest, {&event, 1}, value).map([&] { cause_event(forest, event, value); });
}

void change_events(Forest& forest, const Call& call) {
  for (const Name& event : call.names) {
    if (call.verb == Verb::reset) {
      reset_event(forest, event);
    } else if (call.verb == Verb::remove) {
      remove_event(forest, event);
    } else {
      cause_event(forest, event, call.text, call.verb == Verb::pulse);
    }
  }
}

Result<Reply> spawn_for(Forest& forest, Node& subject, Petition& petition) {
  const bool is_awaited = petition.spawning.awaited;
  return spawn(forest, subject, petition).map([&](const Node* offspring) {
    if (is_awaited) petition.call.awaited = {{offspring->id}};
    if (offspring->is_done())  // A job that is rejected.
      return Reply{.reason = offspring->progress.verdict.reason,
                   .node = offspring->id,
                   .status = offspring->progress.verdict.status};
    return Reply{.node = offspring->id};
  });
}

// The part that can be refused, and that needs no call to be entered.
Result<Reply> act(Forest& forest, Node* subject, Petition& petition) {
  Call& call = petition.call;
  const auto plain = [](const Result<>& result) { return result.map([] { return Reply{}; }); };
  switch (call.verb) {
    case Verb::cause:
    case Verb::reset:
    case Verb::pulse:
    case Verb::remove:
      return plain(check_event_use(forest, call).map([&] { change_events(forest, call); }));
    case Verb::post:
      return plain(check_event_use(forest, call));
    case Verb::lock:
      return plain(check_room_for_lock(forest, call.names.front()));
    case Verb::await:
    case Verb::take:
    case Verb::wait:
    case Verb::ask:
    case Verb::confirm:
      return Reply{};
    case Verb::spawn:
      return spawn_for(forest, *subject, petition);
    case Verb::set:
      return plain(set_attributes(forest, *subject, petition));
    case Verb::hand_over:
      return plain(hand_over(forest, *subject, petition.target));
    case Verb::display:
      forest.journal(*subject, Event::Kind::message, call.text);
      return Reply{};
    case Verb::answer:
      return plain(answer(forest, *subject, petition));
    case Verb::notify:
      return plain(notify(forest, *subject, call.text));
    case Verb::enable:
    case Verb::disable:
    case Verb::prioritise:
      break;
  }
  return plain(steer_handlers(forest, *subject, petition));
}

// Returns whether the verb is one that may wait.
bool begin_waiting(Forest& forest, const Call& call, const Petition& petition) {
  if (call.verb == Verb::await) {
    try_await(forest, call);
  } else if (call.verb == Verb::take) {
    try_take(forest, call);
  } else if (call.verb == Verb::post) {
    post(forest, call, petition.timeout, petition.acknowledged);
  } else if (call.verb == Verb::lock) {
    try_lock(forest, call);
  } else if (call.verb == Verb::ask) {
    ask(forest, call, petition.timeout != Duration::zero());
  } else if (!call.awaited.empty()) {
    review_awaited(forest, call);
  } else {
    return call.verb == Verb::hand_over;
  }
  return true;
}

bool uses_names(Verb verb) { return verb >= Verb::cause && verb <= Verb::lock; }

Result<Node*> find_subject(Forest& forest, const Petition& petition) {
  const Call& call = petition.call;
  const Node* caller = forest.find(call.node);
  if (call.node != NodeId{} && (caller == nullptr || !caller->has_task()))
    return fail("the task that this command belongs to has ended");
  if (call.subject == NodeId{}) {
    if (uses_names(call.verb) || call.verb == Verb::wait) return nullptr;
    return fail("this is not inside a task; name one with --of TARGET");
  }
  Node* subject = forest.find(call.subject);
  if (subject == nullptr || subject->family->shelved || subject->progress.suspended ||
      subject->family->root->is_done() || (subject->is_done() && call.verb != Verb::set))
    return fail("node " + to_string(call.subject) + " has ended");
  return subject;
}

}  // namespace

Result<std::vector<Name>> names_in(Forest& forest, const Petition& petition) {
  const Node* subject = forest.find(petition.call.subject);
  std::vector<Name> names;
  for (const std::string& text : petition.names) {
    if (subject == nullptr && !text.starts_with('/')) {
      return fail(quote(text) +
                  " belongs to a family, and this is not inside a task; name a live one with --of "
                  "TARGET, or begin the name with '/'");
    }
    names.push_back(subject != nullptr ? name_for(*subject, text)
                                       : Name{.user = petition.owner, .text = text});
    if (petition.call.verb == Verb::lock) names.back().node = {};
  }
  return names;
}

Result<CallId> grant_petition(Forest& forest, Petition petition) {
  Call& call = petition.call;
  const auto subject = find_subject(forest, petition);
  if (!subject) return fail(subject.error());
  auto names = uses_names(call.verb) ? names_in(forest, petition) : std::vector<Name>();
  if (!names) return fail(names.error());
  call.names = std::move(*names);
  // Nothing is posted to a built-in event, so its flag is taken.
  if (call.verb == Verb::take && call.names.front().node != NodeId{}) {
    call.verb = Verb::await;
    call.resets = true;
  }
  auto acted = act(forest, *subject, petition);
  if (!acted) return fail(acted.error());

  if (call.verb != Verb::post && !call.is_question()) call.text.clear();
  const Call& entered =
      enter_call(forest, call, call.verb == Verb::post ? std::nullopt : petition.timeout);
  if (!begin_waiting(forest, entered, petition)) reply(forest, entered, std::move(*acted));
  if (entered.is_waiting() && entered.deadline == forest.now().mono) expire_call(forest, entered);
  return entered.id;
}

}  // namespace brood::family
