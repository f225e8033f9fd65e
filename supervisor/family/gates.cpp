#include "family/gates.hpp"

#include "family/handlers.hpp"
#include "family/lifecycle.hpp"
#include "family/locks.hpp"
#include "family/questions.hpp"
#include "family/queues.hpp"
#include "family/roots.hpp"
#include "family/spawning.hpp"
#include "family/steering.hpp"
#include "family/verdicts.hpp"

namespace brood::family {
namespace {

bool pass_needs(Forest& forest, Node& node) {
  Progress& progress = node.progress;
  if (!node.is_halted()) {
    if (node.is_held()) return false;
    Standing standing = check_needs(forest, node);
    if (standing.kind == Standing::Kind::gone) {
      halt(forest, node, Cause::dependency, Halt::stop, std::move(standing.reason));
    } else if (standing.kind != Standing::Kind::met) {
      const bool is_news = progress.awaited != standing.reason;
      progress.awaited = std::move(standing.reason);
      progress.awaits_operator = standing.kind == Standing::Kind::held;
      if (node.is_service) progress.failed_start = std::move(standing.failed_start);
      forest.touch(node);
      if (is_news && forest.roster().is_open) forest.journal(node, Event::Kind::waiting);
      return false;
    }
  }
  progress.awaiting_since.reset();
  progress.awaited.clear();
  progress.awaits_operator = false;
  forest.touch(node);
  return true;
}

// There is nothing to prepare for if the work is over, or has been called off.
bool wants_on_restart(const Node& node) {
  const Phase phase = node.progress.phase;
  return node.spec->on_restart && node.progress.attempted && !node.is_halted() &&
         (phase <= Phase::working || phase == Phase::backoff);
}

bool pass_on_restart(Forest& forest, Node& node) {
  if (node.is_held()) return false;
  if (node.on_restart == nullptr && wants_on_restart(node)) {
    begin(forest, forest.add_offspring(node, Role::on_restart, 0, "on_restart"));
  }
  const Node* steps = node.on_restart;
  if (steps != nullptr && !steps->is_done()) {
    thaw(forest, *node.on_restart);
    if (node.is_halted())
      halt(forest, *node.on_restart, Cause::parent_terminated, node.progress.halt);
    return false;
  }
  node.progress.thawing = false;
  forest.touch(node);
  discard_repeated_spawns(forest, node);
  node.for_each_offspring([&](Node& offspring) { thaw(forest, offspring); });

  if (steps != nullptr && !satisfies(steps->progress.verdict) && !node.is_halted()) {
    drain(forest, node, step_failed(*steps));
  }
  return true;
}

}  // namespace

void await_needs(Forest& forest, Node& node) {
  if (!node.family->job.spec->needs.empty() && node.progress.turn != Turn::deferred)
    node.progress.awaiting_since = forest.now().mono;
}

void thaw(Forest& forest, Node& node) {
  Progress& progress = node.progress;
  if (!std::exchange(progress.suspended, false)) return;
  progress.interruption.reset();
  node.resume = ResumeRule::automatic;
  node.ended_at.reset();
  forest.touch(node);
  if (node.is_pending()) {
    node.for_each_offspring([&](Node& step) { thaw(forest, step); });
  } else {
    // A node that was interrupted at its gates carries on there.
    if (!std::exchange(progress.thawing, true) && node.on_restart != nullptr) {
      forest.retire(*std::exchange(node.on_restart, nullptr));
    }
    progress.wants_locks = !node.spec->locks.empty();
    if (progress.attempted) listen(forest, node);
    if (node.above != nullptr) --node.above->suspended_offspring;
    if (node.above == nullptr) {
      await_needs(forest, node);
      await_turn(forest, node);
    }
  }
  forest.wake(node);
}

bool pass_gates(Forest& forest, Node& node) {
  const Progress& progress = node.progress;
  if (progress.screening && !pass_plugins(forest, node)) return false;
  if (progress.turn == Turn::deferred && !pass_time(forest, node)) return false;
  if (progress.unconfirmed && !pass_confirmation(forest, node)) return false;
  if (progress.awaiting_since && !pass_needs(forest, node)) {
    await_turn(forest, node);  // It keeps no slot meanwhile.
    return false;
  }
  const bool wants_slot = progress.turn == Turn::wanted || progress.turn == Turn::queued;
  if (wants_slot && !pass_queue(forest, node)) return false;
  if (progress.wants_locks && !pass_locks(forest, node)) return false;
  return !progress.thawing || pass_on_restart(forest, node);
}

}  // namespace brood::family
