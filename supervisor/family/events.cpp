#include "family/events.hpp"

#include "base/strings.hpp"
#include "family/calls.hpp"
#include "family/handlers.hpp"

namespace brood::family {
namespace {

// What an operator tells a node reaches all below it, even those that begin later.
std::vector<Name> sources_of(Forest& forest, const Name& event) {
  if (event.text != operator_event) return {event};
  std::vector<Name> sources;
  for (const Node* node = forest.find(event.node); node != nullptr; node = node->above)
    sources.push_back(name_for(*node, event.text));
  return sources;
}

std::vector<Name> reach_of(Forest& forest, const Name& event) {
  if (event.text != operator_event) return {event};
  std::vector<Name> reached = forest.exchange().names_of(event.job);
  std::erase_if(reached, [&](const Name& name) {
    return name.text != event.text || std::ranges::count(sources_of(forest, name), event) == 0;
  });
  return reached;
}

void set_flag(Forest& forest, const Name& event, bool happened, std::string value) {
  NameRecord record = forest.exchange().channel(event);
  record.happened = happened;
  record.value = std::move(value);
  forest.exchange().set_record(record);
}

// Returns whether one of them wants the event reset.
bool wake_waiters(Forest& forest, const Name& event, Reply news) {
  bool resets = false;
  for (const CallId id : std::set(forest.exchange().channel(event).waiters)) {
    const Call& call = *forest.exchange().find(id);
    news.index =
        static_cast<std::uint32_t>(std::ranges::find(call.names, event) - call.names.begin());
    resets = resets || call.resets;
    reply(forest, call, news);
  }
  return resets;
}

// Returns its value.
std::string take_post(Forest& forest, const Name& event, std::uint64_t sequence, Reply for_sender) {
  Post post = forest.exchange().remove(event, sequence);
  if (post.sender) reply(forest, *forest.exchange().find(*post.sender), std::move(for_sender));
  return std::move(post.value);
}

void lower_own_flag(Forest& forest, const Node& node, std::string_view event) {
  const Name name = name_for(node, std::string(event));
  if (name.node == node.id && forest.exchange().find(name) != nullptr)
    set_flag(forest, name, false, "");
}

void forget_notices(Forest& forest, const Node& node) {
  lower_own_flag(forest, node, operator_event);
  for (const Node* step : node.steps) forget_notices(forest, *step);
}

bool deliver_first_post(Forest& forest, Channel& event) {
  const auto& [sequence, post] = *event.posts.begin();
  for (const CallId id : event.takers) {
    // It would hold the post up, and take it with it if it were stopped.
    const Call& taker = *forest.exchange().find(id);
    if (taker.paused) continue;
    reply(forest, taker, {.value = take_post(forest, event.name, sequence, {})});
    return true;
  }
  for (const NodeId id : event.listeners) {
    if (!offer_to_handlers(forest, *forest.find(id), event.name.text, post.value, true)) continue;
    take_post(forest, event.name, sequence, {});
    return true;
  }
  return false;
}

}  // namespace

void cause_event(Forest& forest, const Name& event, const std::string& value, bool pulse) {
  bool resets = pulse;
  for (const Name& name : reach_of(forest, event)) {
    resets = wake_waiters(forest, name, {.value = value}) || resets;
    for (const NodeId id : forest.exchange().channel(name).listeners)
      offer_to_handlers(forest, *forest.find(id), name.text, value, false);
  }
  set_flag(forest, event, !resets, resets ? "" : value);
}

void reset_event(Forest& forest, const Name& event) {
  for (const Name& source : sources_of(forest, event)) set_flag(forest, source, false, "");
}

void remove_event(Forest& forest, const Name& event) {
  const Reply removed{.kind = Reply::Kind::removed,
                      .reason = "the event " + quote(event.text) + " was removed"};
  Channel& channel = forest.exchange().channel(event);
  wake_waiters(forest, event, removed);
  for (const CallId id : std::set(channel.takers))
    reply(forest, *forest.exchange().find(id), removed);
  while (!channel.posts.empty()) take_post(forest, event, channel.posts.begin()->first, removed);
  reset_event(forest, event);
}

std::optional<Reply> test_events(Forest& forest, std::span<const Name> events) {
  for (std::uint32_t index = 0; index < events.size(); ++index) {
    for (const Name& source : sources_of(forest, events[index])) {
      const Channel* event = forest.exchange().find(source);
      if (event == nullptr || (!event->happened && event->posts.empty())) continue;
      return Reply{.value = event->happened ? event->value : event->posts.begin()->second.value,
                   .index = index};
    }
  }
  return std::nullopt;
}

void try_await(Forest& forest, const Call& call) {
  auto found = test_events(forest, call.names);
  if (!found) return;
  if (call.resets) reset_event(forest, call.names[found->index]);
  reply(forest, call, std::move(*found));
}

void try_take(Forest& forest, const Call& call) { deliver_posts(forest, call.names.front()); }

void post(Forest& forest, const Call& call, std::optional<Duration> lifetime, bool acknowledged) {
  Exchange& exchange = forest.exchange();
  const Name& event = call.names.front();
  Post draft{.event = event, .value = call.text};
  if (lifetime) {
    draft.expiry = forest.now().mono + *lifetime;
    draft.expires_at = forest.now().wall + *lifetime;
  }
  if (acknowledged) draft.sender = call.id;
  const std::uint64_t sequence = exchange.add(std::move(draft)).sequence;
  exchange.update(call, [&](Call& own) {
    own.post = sequence;
    own.text.clear();
  });
  if (!acknowledged) reply(forest, call, {});
  deliver_posts(forest, event);
  if (auto waiting = test_events(forest, {&event, 1})) wake_waiters(forest, event, *waiting);
}

void deliver_posts(Forest& forest, const Name& event) {
  // The timer may be late, or there may have been no supervisor when it was due.
  while (const Post* due = forest.exchange().due_post(forest.now().mono - Duration(1)))
    expire_post(forest, *due);
  Channel& channel = forest.exchange().channel(event);
  while (!channel.posts.empty() && deliver_first_post(forest, channel)) {
  }
}

void expire_post(Forest& forest, const Post& post) {
  const Name event = post.event;
  take_post(forest, event, post.sequence,
            {.kind = Reply::Kind::timed_out,
             .reason = "nobody took the post to " + quote(event.text) + " within its lifetime"});
}

bool tell_parent_of_change(Forest& forest) {
  if (forest.changes_of_offspring.empty()) return false;
  const auto [id, change] = std::move(forest.changes_of_offspring.front());
  forest.changes_of_offspring.pop_front();
  const Node* parent = forest.find(id);
  if (parent != nullptr && parent->has_begun() && !parent->progress.suspended)
    cause_event(forest, name_for(*parent, std::string(offspring_event)), change);
  return true;
}

void forget_built_in_events(Forest& forest, const Node& node) {
  lower_own_flag(forest, node, offspring_event);
  // A step may run again, and should then still know what the operator has told it.
  if (is_dynamic(node.role)) forget_notices(forest, node);
}

}  // namespace brood::family
