#include "family/block.hpp"

#include "base/strings.hpp"
#include "family/lifecycle.hpp"
#include "family/verdicts.hpp"

namespace brood::family {
namespace {

Outcome block_success(const Node& block) {
  std::size_t succeeded = 0;
  for (const Node* step : block.steps) {
    if (step->is_done() && step->progress.verdict.state == State::succeeded) ++succeeded;
  }
  const std::string all = counted(block.steps.size(), block.kind == Kind::block ? "step" : "item");
  if (block.steps.empty()) return success("had " + all);
  if (succeeded == block.steps.size()) return success(all + " succeeded");
  return success(std::to_string(succeeded) + " of " + all + " succeeded");
}

bool is_live_spawn(const Node* offspring) {
  return offspring->role == Role::spawned && !offspring->is_done();
}

std::string list_live_offspring(const Node& block) {
  std::vector<std::string> live;
  block.for_each_offspring([&](const Node& offspring) {
    if (!offspring.is_done() && offspring.role != Role::handler) live.push_back(offspring.name);
  });
  return join_some(live);
}

}  // namespace

void advance_block(Forest& forest, Node& block) {
  Schedule& schedule = *block.schedule;
  skip_doomed_steps(forest, block);
  if (schedule.all_ended() && std::ranges::none_of(block.dynamic, is_live_spawn))
    return drain(forest, block, block_success(block));
  if (block.is_held()) return;

  // Those that were spawned for it, and that a resume has brought back.
  for (Node* offspring : block.dynamic) {
    if (offspring->is_pending()) begin(forest, *offspring);
  }
  bool began_any = false;
  while (const auto position = schedule.take_ready()) {
    begin(forest, *block.steps[*position]);
    began_any = true;
  }
  // Steps that have just begun get to start before the block's end is judged.
  if (began_any) return forest.wake(block);
  if (!schedule.reached_end()) return;

  switch (block.spec->offspring.value_or(OffspringRule::wait)) {
    case OffspringRule::wait:
      return;
    case OffspringRule::stop:
      return drain(forest, block, block_success(block));
    case OffspringRule::fail:
      return drain(forest, block, critical_block_exit(block, list_live_offspring(block)));
  }
}

void on_step_ended(Forest& forest, Node& block, const Node& step) {
  const bool satisfied = satisfies(step.progress.verdict);
  for (const Position waiter : block.schedule->note_end(step.position, satisfied)) {
    forest.wake(*block.steps[waiter]);
  }
  if (!is_tolerated(step) && !block.is_halted()) drain(forest, block, step_failed(step));
}

void skip_doomed_steps(Forest& forest, Node& block) {
  while (const auto doomed = block.schedule->take_doomed()) {
    const Node& need = *block.steps[doomed->need];
    finish(forest, *block.steps[doomed->step],
           skip(Cause::dependency, "needs " + need.name + ", which did not succeed"));
  }
}

}  // namespace brood::family
