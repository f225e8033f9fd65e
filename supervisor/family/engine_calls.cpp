// The engine's inputs from running programs.
#include "family/calls.hpp"
#include "family/deadlock.hpp"
#include "family/engine_inputs.hpp"
#include "family/events.hpp"
#include "family/petitions.hpp"

namespace brood::family {
namespace {

Party party_of(Forest& forest, CallId id, std::string wants) {
  const Call& call = *forest.exchange().find(id);
  const Node* node = forest.find(call.node);
  return {call.node, node != nullptr ? node->path : "",
          call.clients.empty() ? std::nullopt : std::optional(call.clients.front().pid),
          std::move(wants)};
}

void describe_channel(Forest& forest, const Channel& channel, std::vector<NameStatus>& statuses) {
  const Name& name = channel.name;
  const Node* owner = forest.find(name.node != NodeId{} ? name.node : name.job);
  const NameStatus blank{channel, owner != nullptr ? owner->path : ""};
  NameStatus event = blank;
  event.posts = channel.posts.size();
  for (const CallId id : channel.waiters) event.waiting.push_back(party_of(forest, id, "wait"));
  for (const CallId id : channel.takers) event.waiting.push_back(party_of(forest, id, "take"));
  for (const auto& [sequence, post] : channel.posts) {
    if (post.sender) event.waiting.push_back(party_of(forest, *post.sender, "ack"));
  }
  for (const NodeId id : channel.listeners)
    event.waiting.push_back({id, forest.find(id)->path, {}, "handle"});
  // Every block has this one, so it is news only if someone cares.
  if (name.text == offspring_event ? !event.waiting.empty() : channel.is_event())
    statuses.push_back(std::move(event));
  if (!channel.is_lock()) return;
  NameStatus& lock = statuses.emplace_back(blank);
  lock.is_lock = true;
  if (channel.holder) lock.holder = party_of(forest, *channel.holder, "lock");
  for (const auto& [rank, id] : channel.contenders)
    lock.waiting.push_back(party_of(forest, id, "lock"));
}

}  // namespace

void Engine::recall(Traffic traffic, std::optional<Now> after_reboot) {
  forest_->exchange().recall(std::move(traffic), after_reboot);
}

Result<CallId> Engine::call(Now now, Petition petition) {
  forest_->set_time(now);
  const Call* known = find_call(petition.call.user, petition.call.token);
  auto id = known != nullptr ? known->id : grant_petition(*forest_, std::move(petition));
  settle();
  return id;
}

void Engine::repeat_reply(Now now, CallId id) {
  forest_->set_time(now);
  if (find_call(id) != nullptr) forest_->exchange().to_tell.insert(id);
  settle();
}

void Engine::end_call(Now now, CallId id, bool died) {
  forest_->set_time(now);
  const Call* call = find_call(id);
  const Node* node = call != nullptr ? forest_->find(call->node) : nullptr;
  // What ran under the lock may outlast its `brood lock`, until the whole task has gone.
  if (died && node != nullptr && call->holds_lock() && node->is_being_stopped()) return;
  withdraw(*forest_, id, died);
  settle();
}

const Call* Engine::find_call(CallId id) const { return forest_->exchange().find(id); }

const Call* Engine::find_call(UserId user, const std::string& token) const {
  return forest_->exchange().find(user, token);
}

const std::map<CallId, Call>& Engine::calls() const { return forest_->exchange().calls(); }

Result<Reply> Engine::test_events(const Petition& petition) const {
  return names_in(*forest_, petition).map([&](const std::vector<Name>& events) {
    return family::test_events(*forest_, events).value_or(Reply{.kind = Reply::Kind::unavailable});
  });
}

std::vector<NameStatus> Engine::list_names(NodeId job) const {
  std::vector<NameStatus> statuses;
  for (const Name& name : forest_->exchange().names_of(job))
    describe_channel(*forest_, *forest_->exchange().find(name), statuses);
  return statuses;
}

bool Engine::may_deadlock() const { return !forest_->exchange().entangled().empty(); }

std::optional<std::vector<Suspect>> Engine::find_suspects() const {
  return family::find_suspects(*forest_);
}

void Engine::break_deadlocks(Now now, std::span<const Suspect> seen) {
  forest_->set_time(now);
  while (break_deadlock(*forest_, seen)) settle();
}

}  // namespace brood::family
