#include "family/deadlock.hpp"

#include "base/strings.hpp"
#include "family/calls.hpp"
#include "family/handlers.hpp"
#include "family/steering.hpp"
#include "family/verdicts.hpp"
#include "family/wait_graph.hpp"

namespace brood::family {
namespace {

std::string name_caller(Forest& forest, const Call& call) {
  if (const Node* node = forest.find(call.node)) return node->path;
  return call.clients.empty() ? "a process" : "process " + std::to_string(call.clients.front().pid);
}

std::string describe_member(Forest& forest, const Call& call) {
  std::string words = name_caller(forest, call) + " " + describe_wait(forest, call);
  if (call.verb != Verb::lock) return words;
  const Exchange& exchange = forest.exchange();
  const Call& holder = *exchange.find(exchange.find(call.names.front())->holder.value_or(CallId{}));
  const Node* node = forest.find(holder.node);
  const bool is_frozen = node != nullptr && interrupter_of(*node) != nullptr;
  return words + ", which " + name_caller(forest, holder) + " holds" +
         (is_frozen ? " while a handler has it frozen" : "");
}

// Coroutines wait for the whole family, and so each leads straight back to the first that is found.
void add_fellow_members(Forest& forest, const WaitGraph& graph, std::vector<CallId>& members) {
  const Call& first = *forest.exchange().find(members.front());
  if (std::ranges::none_of(
          members, [&](CallId id) { return forest.exchange().find(id)->verb == Verb::hand_over; }))
    return;
  for (const Hope hope : graph.vain_hopes()) {
    if (hope.kind != Hope::Kind::reply || std::ranges::count(members, hope.call()) > 0) continue;
    const Node* node = forest.find(forest.exchange().find(hope.call())->node);
    const Node* known = forest.find(first.node);
    if (node != nullptr && known != nullptr && node->job == known->job)
      members.push_back(hope.call());
  }
}

void fail_member(Forest& forest, const Call& call, const std::string& cycle) {
  Node* node = forest.find(call.node);
  if (node == nullptr)
    return reply(forest, call, {.kind = Reply::Kind::deadlock, .reason = "deadlock: " + cycle});
  if (node->is_service && node->has_task())
    return impose(forest, *node, failure(*node, Cause::deadlock, cycle, exit_status::failure));
  halt(forest, *node, Cause::deadlock, Halt::stop, cycle);
}

}  // namespace

std::optional<std::vector<Suspect>> find_suspects(Forest& forest) {
  WaitGraph graph(forest, std::nullopt);
  for (const CallId id : forest.exchange().entangled())
    graph.is_vain(hope_of(Hope::Kind::reply, id));
  if (graph.vain_hopes().empty()) return std::nullopt;
  std::vector<Suspect> suspects;
  for (const Hope hope : graph.vain_hopes()) {
    const Node* task = hope.kind == Hope::Kind::progress ? forest.find(hope.node()) : nullptr;
    if (task != nullptr)
      suspects.push_back({.task = task->id, .root = task->process.value_or(Process{})});
    const Call* holder =
        hope.kind == Hope::Kind::release ? forest.exchange().find(hope.call()) : nullptr;
    if (holder != nullptr && !holder->clients.empty())
      suspects.push_back({.holder = holder->id, .root = holder->clients.front()});
  }
  return suspects;
}

bool break_deadlock(Forest& forest, std::span<const Suspect> seen) {
  WaitGraph graph(forest, seen);
  for (const CallId id : forest.exchange().entangled()) {
    const Hope hope = hope_of(Hope::Kind::reply, id);
    if (!graph.is_vain(hope)) continue;
    std::vector<CallId> members;
    for (const Hope link : graph.cycle_from(hope)) {
      if (link.kind == Hope::Kind::reply) members.push_back(link.call());
    }
    if (members.empty()) continue;
    std::ranges::rotate(members, std::ranges::max_element(members));
    add_fellow_members(forest, graph, members);
    std::vector<std::string> sentences;
    sentences.reserve(members.size());
    for (const CallId member : members)
      sentences.push_back(describe_member(forest, *forest.exchange().find(member)));
    fail_member(forest, *forest.exchange().find(members.front()), join(sentences, "; "));
    return true;
  }
  return false;
}

}  // namespace brood::family
