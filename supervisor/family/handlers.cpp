#include "family/handlers.hpp"

#include "base/strings.hpp"
#include "family/calls.hpp"
#include "family/events.hpp"
#include "family/lifecycle.hpp"
#include "family/offspring.hpp"
#include "family/steering.hpp"
#include "policies/access.hpp"

namespace brood::family {
namespace {

HandlerSetting setting_of(const Node& node, Position handler) {
  const auto& settings = node.progress.handler_settings;
  return handler < settings.size() ? settings[handler] : HandlerSetting{};
}

HandlerPriority priority_of(const Node& node, Position handler) {
  return setting_of(node, handler).priority.value_or(node.spec->handlers[handler].priority);
}

bool is_live_handler(const Node* offspring) {
  return offspring->role == Role::handler && offspring->has_begun();
}

const Node* most_urgent_handler(const Node& node) {
  const Node* first = nullptr;
  for (const Node* offspring : node.dynamic) {
    if (is_live_handler(offspring) && (first == nullptr || priority_of(node, offspring->position) >
                                                               priority_of(node, first->position)))
      first = offspring;
  }
  return first;
}

bool has_pausing_handler(const Node& node) {
  return std::ranges::any_of(node.dynamic, [&](const Node* offspring) {
    return is_live_handler(offspring) && node.spec->handlers[offspring->position].pauses;
  });
}

bool may_begin_handlers(const Node& node) {
  const Progress& progress = node.progress;
  const bool is_at_work =
      progress.phase == Phase::working ? progress.engaged : progress.finishes_handlers;
  return is_at_work && !node.is_being_stopped() && !progress.thawing &&
         !node.is_paused_by_operator();
}

void begin_next_handler(Forest& forest, Node& node) {
  std::vector<Occurrence>& queue = node.progress.occurrences;
  const auto urgency = [&](const Occurrence& occurrence) {
    return setting_of(node, occurrence.handler).disabled ? 0
                                                         : priority_of(node, occurrence.handler);
  };
  const auto next = std::ranges::max_element(queue, {}, urgency);
  const Node* running = most_urgent_handler(node);
  if (next == queue.end() ||
      urgency(*next) <= (running != nullptr ? priority_of(node, running->position) : 0))
    return;
  Occurrence occurrence = std::move(*next);
  queue.erase(next);
  forest.touch(node);
  const Handler& handler = node.spec->handlers[occurrence.handler];
  Node& offspring = forest.add_offspring(node, Role::handler, occurrence.handler,
                                         vacant_name(node, handler.spec->name));
  offspring.event_value = std::move(occurrence.value);
  forest.reweigh(offspring);
  begin(forest, offspring);
  for (const Handler& other : node.spec->handlers)
    deliver_posts(forest, name_for(node, other.event));
}

// The nearest node with handlers that the words fit, and those handlers.
Result<std::pair<Node*, std::vector<Position>>> find_handlers(Node& from,
                                                              const Petition& petition) {
  const Node* below = nullptr;
  for (Node* node = &from; node != nullptr; below = std::exchange(node, node->above)) {
    const bool means_itself = petition.names.empty() && petition.call.verb == Verb::prioritise &&
                              below != nullptr && below->role == Role::handler;
    if (means_itself) return std::pair(node, std::vector{below->position});
    std::vector<Position> found;
    for (Position index = 0; index < node->spec->handlers.size(); ++index) {
      if (petition.names.empty() ||
          std::ranges::count(petition.names, node->spec->handlers[index].event) > 0)
        found.push_back(index);
    }
    if (!found.empty()) return std::pair(node, std::move(found));
  }
  return fail("neither " + from.path + " nor a node above it has a handler" +
              (petition.names.empty() ? "" : " for " + quote(petition.names.front())));
}

}  // namespace

void listen(Forest& forest, const Node& node) {
  for (const Handler& handler : node.spec->handlers)
    forest.exchange().channel(name_for(node, handler.event)).listeners.insert(node.id);
}

void start_listening(Forest& forest, Node& node) {
  listen(forest, node);
  // What an earlier attempt has disabled would otherwise stay so.
  if (node.kind == Kind::task || !node.progress.restarted) node.progress.handler_settings.clear();
  for (const Handler& handler : node.spec->handlers)
    deliver_posts(forest, name_for(node, handler.event));
  if (!node.progress.occurrences.empty()) forest.wake(node);
}

void stop_listening(Forest& forest, const Node& node) {
  for (const Handler& handler : node.spec->handlers)
    forest.exchange().channel(name_for(node, handler.event)).listeners.erase(node.id);
}

bool offer_to_handlers(Forest& forest, Node& node, const std::string& event,
                       const std::string& value, bool is_post) {
  if (node.is_halted() || node.progress.phase >= Phase::on_failure) return false;
  std::vector<Occurrence>& queue = node.progress.occurrences;
  bool queued = false;
  for (Position index = 0; index < node.spec->handlers.size() && !(queued && is_post); ++index) {
    const Handler& handler = node.spec->handlers[index];
    if (handler.event != event) continue;
    if (queue.size() < max_queued_occurrences &&
        check_room(forest, node, policies::footprint_of_node(value.size()))) {
      queue.insert(handler.order == HandlerOrder::lifo ? queue.begin() : queue.end(),
                   {index, value});
      node.progress.drops_events = false;
      queued = true;
    } else if (!is_post && !std::exchange(node.progress.drops_events, true)) {
      forest.journal(node, Event::Kind::warning,
                     "drops the event " + quote(event) + ", since " +
                         counted(queue.size(), "event") + " wait for its handlers already");
    }
  }
  if (!queued) return false;
  forest.reweigh(node);
  forest.wake(node);
  return true;
}

void advance_handlers(Forest& forest, Node& node) {
  if (may_begin_handlers(node)) begin_next_handler(forest, node);
  const Node* first = most_urgent_handler(node);
  const NodeId now_first = first != nullptr ? first->id : NodeId{};
  const bool pauses = has_pausing_handler(node);
  if (now_first == node.progress.first_handler && pauses == node.progress.yields_to_handler) return;
  node.progress.first_handler = now_first;
  node.progress.yields_to_handler = pauses;
  forest.reweigh(node);
  review_pauses(forest, node);
}

bool awaits_handlers(const Node& node) {
  return node.progress.finishes_handlers && !node.is_halted() && !node.progress.bouncing &&
         std::ranges::any_of(node.progress.occurrences, [&](const Occurrence& occurrence) {
           return !setting_of(node, occurrence.handler).disabled;
         });
}

const Node* interrupter_of(const Node& node) {
  const Node* below = nullptr;
  for (const Node* above = &node; above != nullptr; below = std::exchange(above, above->above)) {
    const Progress& progress = above->progress;
    const bool is_handler = below != nullptr && below->role == Role::handler;
    if (is_handler ? below->id == progress.first_handler : !progress.yields_to_handler) continue;
    const auto first = std::ranges::find(above->dynamic, progress.first_handler, &Node::id);
    if (first != above->dynamic.end()) return *first;
  }
  return nullptr;
}

Result<> steer_handlers(Forest& forest, Node& from, const Petition& petition) {
  const auto found = find_handlers(from, petition);
  if (!found) return fail(found.error());
  Node& node = *found->first;
  node.progress.handler_settings.resize(node.spec->handlers.size());
  for (const Position index : found->second) {
    HandlerSetting& setting = node.progress.handler_settings[index];
    if (petition.call.verb == Verb::prioritise) {
      setting.priority = petition.priority;
    } else {
      setting.disabled = petition.call.verb == Verb::disable;
    }
  }
  forest.touch(node);
  forest.wake(node);
  return {};
}

}  // namespace brood::family
