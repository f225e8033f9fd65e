#include "family/wait_graph.hpp"

#include "family/handlers.hpp"

namespace brood::family {
namespace {

Hope end_of(const Node& node) { return hope_of(Hope::Kind::end, node.id); }

bool takes_slot(const Node& step) { return !step.spec->async && step.spec->wait.steps.empty(); }

// Nothing if it has one free.
std::vector<Hope> ways_to_slot(const Node& block) {
  std::vector<Hope> hopes;
  for (const Node* step : block.steps) {
    if (step->has_begun() && takes_slot(*step)) hopes.push_back(end_of(*step));
  }
  return hopes.size() < block.spec->parallel ? std::vector<Hope>() : hopes;
}

std::vector<Hope> ways_to_begin(const Node& node) {
  const Node* block = node.above;
  if (block == nullptr) return {};
  const Progress& progress = block->progress;
  if (progress.phase != Phase::working || progress.thawing) return {end_of(*block)};
  if (is_dynamic(node.role)) return {};
  std::vector<Hope> hopes;
  hopes.reserve(node.spec->needs.size() + 1);
  if (block->spec->parallel && takes_slot(node))
    hopes.push_back(hope_of(Hope::Kind::slot, block->id));
  for (const Position need : node.spec->needs) hopes.push_back(end_of(*block->steps[need]));
  for (Position earlier = block->spec->parallel ? 0 : node.position; earlier-- > 0;) {
    if (block->steps[earlier]->spec->async) continue;
    // That which is at work, so that the way is short however many steps lie between.
    if (block->steps[earlier]->is_pending() && earlier > 0 &&
        !block->steps[earlier - 1]->is_done() && !block->steps[earlier - 1]->spec->async)
      continue;
    hopes.push_back(end_of(*block->steps[earlier]));
    break;
  }
  return hopes;
}

bool must_end_first(const Node& offspring, const Node& parent) {
  if (parent.progress.phase != Phase::working) return true;
  if (!offspring.spec->async && offspring.role != Role::spawned) return true;
  const OffspringRule usual = parent.kind == Kind::task ? OffspringRule::fail : OffspringRule::wait;
  return parent.spec->offspring.value_or(usual) == OffspringRule::wait;
}

bool only_awaits_siblings(const Node& node) {
  return !node.spec->wait.steps.empty() && !node.spec->timeout &&
         node.progress.phase == Phase::working;
}

}  // namespace

WaitGraph::WaitGraph(Forest& forest, std::optional<std::span<const Suspect>> seen)
    : forest_(forest) {
  if (!seen) return;
  auto& blocked = seen_.emplace();
  for (const Suspect& suspect : *seen) {
    if (!suspect.blocked_in) continue;
    blocked[suspect.task != NodeId{} ? hope_of(Hope::Kind::progress, suspect.task)
                                     : hope_of(Hope::Kind::release, suspect.holder)] =
        *suspect.blocked_in;
  }
}

// What is being looked into is taken to be vain. If it then proves sound, all that was concluded
// from that is forgotten.
bool WaitGraph::is_vain(Hope hope) {
  constexpr std::size_t deepest = 4000;
  if (vain_.contains(hope)) return true;
  if (sound_.contains(hope) || depth_ == deepest) return false;
  const Ways ways = ways_to(hope);
  const std::size_t mark = trail_.size();
  trail_.push_back(hope);
  vain_.emplace(hope, hope);
  ++depth_;
  const auto decisive = std::ranges::find_if(
      ways.hopes, [&](Hope other) { return is_vain(other) == ways.needs_all; });
  --depth_;
  if (!ways.hopes.empty() && (decisive != ways.hopes.end()) == ways.needs_all) {
    vain_.at(hope) = ways.needs_all ? *decisive : ways.hopes.front();
    return true;
  }
  for (; trail_.size() > mark; trail_.pop_back()) vain_.erase(trail_.back());
  sound_.insert(hope);
  return false;
}

std::vector<Hope> WaitGraph::cycle_from(Hope hope) const {
  std::vector<Hope> way;
  for (std::set<Hope> passed; passed.insert(hope).second; hope = vain_.at(hope))
    way.push_back(hope);
  way.erase(way.begin(), std::ranges::find(way, hope));
  return way;
}

WaitGraph::Ways WaitGraph::ways_to(Hope hope) {
  if (hope.kind == Hope::Kind::reply || hope.kind == Hope::Kind::release) {
    const Call* call = forest_.exchange().find(hope.call());
    if (call == nullptr) return {};
    return hope.kind == Hope::Kind::reply ? ways_to_reply(*call) : ways_to_release(*call);
  }
  const Node* node = forest_.find(hope.node());
  if (node == nullptr || node->is_done() || node->is_interrupted()) return {};
  if (hope.kind == Hope::Kind::slot) return {ways_to_slot(*node), false};
  // One that is frozen does nothing, but its own handlers do.
  const Node* handler = node->is_being_stopped() ? nullptr : interrupter_of(*node);
  if (handler != nullptr)
    return {
        {hope_of(hope.kind == Hope::Kind::activity ? hope.kind : Hope::Kind::end, handler->id)}};
  if (hope.kind == Hope::Kind::progress) return ways_to_progress(*node);
  return hope.kind == Hope::Kind::end ? ways_to_end(*node) : ways_to_activity(*node);
}

WaitGraph::Ways WaitGraph::ways_to_reply(const Call& call) {
  const Node* node = forest_.find(call.node);
  if (!forest_.exchange().entangled().contains(call.id) ||
      (node != nullptr && node->is_being_stopped()))
    return {};
  if (call.verb == Verb::lock) {
    const auto holder = forest_.exchange().find(call.names.front())->holder;
    return holder ? Ways{{hope_of(Hope::Kind::release, *holder)}} : Ways{};
  }
  Ways ways{.needs_all = !call.any};
  for (const Awaited& awaited : call.awaited) {
    if (!awaited.status) ways.hopes.push_back(hope_of(Hope::Kind::end, awaited.node));
  }
  // Any task of the family could continue it.
  if (call.verb == Verb::hand_over && node != nullptr)
    return {{hope_of(Hope::Kind::activity, node->job)}};
  return ways;
}

WaitGraph::Ways WaitGraph::ways_to_release(const Call& call) {
  if (call.is_own()) return {{hope_of(Hope::Kind::end, call.node)}};
  const Hope release = hope_of(Hope::Kind::release, call.id);
  const Node* task = forest_.find(call.node);
  if (task == nullptr) return seen_ ? ways_seen(release) : Ways{waiting_calls(call.node, false)};
  const Hope progress = hope_of(Hope::Kind::progress, task->id);
  if (!seen_ || interrupter_of(*task) != nullptr) return {{progress}};
  // Any other process of its task may end the holder, as `timeout` does.
  Ways ways = ways_seen(release);
  if (!ways.hopes.empty()) ways.hopes.push_back(progress);
  return ways;
}

WaitGraph::Ways WaitGraph::ways_to_progress(const Node& task) {
  if (task.is_being_stopped()) return {};
  return seen_ ? ways_seen(hope_of(Hope::Kind::progress, task.id))
               : Ways{waiting_calls(task.id, false), false};
}

// The replies that its processes were seen to wait for, if they did nothing else.
WaitGraph::Ways WaitGraph::ways_seen(Hope hope) {
  Ways ways{.needs_all = false};
  if (!seen_ || !seen_->contains(hope)) return ways;
  for (const CallId id : seen_->at(hope)) ways.hopes.push_back(hope_of(Hope::Kind::reply, id));
  return ways;
}

WaitGraph::Ways WaitGraph::ways_to_end(const Node& node) {
  if (node.is_pending()) return {ways_to_begin(node)};
  Ways ways{waiting_calls(node.id, true)};
  if (node.has_task()) ways.hopes.push_back(hope_of(Hope::Kind::progress, node.id));
  for (const NeededRun& needed : node.progress.needed_runs) {
    if (!needed.outcome) ways.hopes.push_back(hope_of(Hope::Kind::end, needed.run));
  }
  if (only_awaits_siblings(node)) {
    for (const Position step : node.spec->wait.steps)
      ways.hopes.push_back(end_of(*node.above->steps[step]));
  }
  node.for_each_offspring([&](const Node& offspring) {
    // Any other that is pending waits for one that has begun and counts already.
    const bool waits_by_need = offspring.is_pending() && node.schedule && !node.progress.thawing &&
                               !offspring.spec->needs.empty();
    if ((offspring.has_begun() || waits_by_need) && must_end_first(offspring, node))
      ways.hopes.push_back(end_of(offspring));
  });
  return ways;
}

WaitGraph::Ways WaitGraph::ways_to_activity(const Node& node) {
  Ways ways{waiting_calls(node.id, true), false};
  if (node.has_task()) ways.hopes.push_back(hope_of(Hope::Kind::progress, node.id));
  node.for_each_offspring([&](const Node& offspring) {
    if (offspring.has_begun() && !only_awaits_siblings(offspring))
      ways.hopes.push_back(hope_of(Hope::Kind::activity, offspring.id));
  });
  return ways;
}

std::vector<Hope> WaitGraph::waiting_calls(NodeId node, bool own) {
  std::vector<Hope> hopes;
  for (const CallId id : forest_.exchange().calls_of(node)) {
    const Call& call = *forest_.exchange().find(id);
    if (call.is_waiting() && call.is_own() == own) hopes.push_back(hope_of(Hope::Kind::reply, id));
  }
  return hopes;
}

}  // namespace brood::family
