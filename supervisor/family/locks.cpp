#include "family/locks.hpp"

#include "family/calls.hpp"

namespace brood::family {
namespace {

void leave_to_survivors(Forest& forest, const Call& call, std::vector<Process> survivors) {
  forest.exchange().update(call, [&](Call& held) {
    held.clients = std::move(survivors);
    held.token = "left by " + to_string(held.node) + ": " + held.names.front().text;
    held.node = {};
  });
  forest.order(CallOrder(WatchClients{call.id}));
}

// One that is frozen would hold up the others, and one that is about to end would only pass it on
// again, as if it had died with it.
bool can_use_lock(Forest& forest, const Call& call) {
  const Node* node = call.is_own() ? forest.find(call.node) : nullptr;
  return !call.paused && (node == nullptr || !node->is_being_stopped());
}

}  // namespace

void try_lock(Forest& forest, const Call& call) {
  const Channel& lock = forest.exchange().channel(call.names.front());
  if (lock.holder) return;
  NameRecord record = lock;
  reply(forest, call, {.owner_died = std::exchange(record.owner_died, false)});
  forest.exchange().set_record(record);
}

void pass_lock_on(Forest& forest, const Name& lock, bool died) {
  Exchange& exchange = forest.exchange();
  NameRecord record = exchange.channel(lock);
  record.owner_died = died;
  exchange.set_record(record);
  offer_lock(forest, lock);
}

void offer_lock(Forest& forest, const Name& lock) {
  Exchange& exchange = forest.exchange();
  for (const auto& [rank, id] : exchange.channel(lock).contenders) {
    if (can_use_lock(forest, *exchange.find(id))) return try_lock(forest, *exchange.find(id));
  }
}

bool pass_locks(Forest& forest, Node& node) {
  const std::vector<std::string>& wanted = node.spec->locks;
  while (!node.is_halted()) {
    const Call* latest = own_call(forest, node, Verb::lock);
    if (node.is_held() || (latest != nullptr && latest->is_waiting())) return false;
    const auto next = latest != nullptr
                          ? std::ranges::upper_bound(wanted, latest->names.front().text)
                          : wanted.begin();
    if (next == wanted.end()) break;
    Name lock = name_for(node, *next);
    lock.node = {};  // No lock is built in.
    const Call& call = enter_own_call(forest, node, Verb::lock, {std::move(lock)});
    try_lock(forest, call);
    if (call.is_waiting()) {
      node.waits = describe_wait(forest, call);
      forest.journal(node, Event::Kind::waiting);
    }
  }
  if (const Call* latest = own_call(forest, node, Verb::lock);
      latest != nullptr && latest->is_waiting())
    withdraw(forest, latest->id);
  node.progress.wants_locks = false;
  forest.touch(node);
  return true;
}

void withdraw_calls(Forest& forest, Node& node, bool own, bool died) {
  for (const bool holding : {false, true}) {
    for (const CallId id : forest.exchange().calls_of(node.id)) {
      const Call* call = forest.exchange().find(id);
      if (call == nullptr || call->is_own() != own || call->holds_lock() != holding) continue;
      std::vector<Process> survivors = holding ? node.survivors : std::vector<Process>();
      if (holding && own) collect_survivors(node, survivors);
      survivors.empty() ? withdraw(forest, id, died)
                        : leave_to_survivors(forest, *call, std::move(survivors));
    }
  }
}

bool ended_violently(const Node& node) {
  const Outcome& verdict = node.progress.verdict;
  if (!node.progress.attempted) return false;
  return !node.is_done() || verdict.signal ||
         (verdict.state != State::succeeded && !verdict.exit_code) ||
         verdict.state == State::stopped || verdict.status == exit_status::timeout;
}

std::optional<bool> has_inherited_damage(Forest& forest, const Node& node) {
  std::optional<bool> damaged;
  for (const Node* above = &node; above != nullptr; above = above->above) {
    if (above->spec->locks.empty()) continue;
    for (const CallId id : forest.exchange().calls_of(above->id)) {
      const Call& call = *forest.exchange().find(id);
      if (call.is_own() && call.holds_lock())
        damaged = damaged.value_or(false) || call.reply.value_or(Reply{}).owner_died;
    }
  }
  return damaged;
}

void requeue_for_locks(Forest& forest, const Node& node) {
  for (const CallId id : forest.exchange().calls_of(node.id)) {
    forest.exchange().update(*forest.exchange().find(id), [&](Call& call) {
      call.priority = node.tuning.priority.value_or(default_priority);
    });
  }
}

}  // namespace brood::family
