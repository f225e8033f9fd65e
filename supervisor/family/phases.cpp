#include "family/phases.hpp"

#include "family/gates.hpp"
#include "family/lifecycle.hpp"
#include "family/offspring.hpp"
#include "family/steering.hpp"
#include "family/verdicts.hpp"

namespace brood::family {

void enter(Forest& forest, Node& node, Phase phase) {
  disengage(forest, node);
  node.progress.phase = phase;
  node.progress.ready = false;
  node.progress.lingers = node.progress.finishes_handlers = false;
  node.schedule.reset();
  if (phase != Phase::draining && phase != Phase::done) node.ended_at.reset();
  forest.wake(node);
}

void enter_working(Forest& forest, Node& node) {
  enter(forest, node, Phase::working);
  if (node.has_steps()) build_schedule(node);
}

void begin_attempt(Forest& forest, Node& node) {
  node.progress.populated = false;
  if (node.is_service) await_needs(forest, node);
  if (node.spec->list_items) return enter(forest, node, Phase::listing);
  Result<> populated;
  if (node.kind == Kind::for_each) populated = populate_items(forest, node, node.spec->items);
  if (node.kind == Kind::block) populated = populate_steps(forest, node);
  if (!populated)
    return conclude(
        forest, node,
        failure(node, Cause::start_failed, populated.error().message, exit_status::failure));
  enter_working(forest, node);
}

void begin_round(Forest& forest, Node& node) {
  node.progress.retries_used = 0;
  if (node.spec->run_while) return enter(forest, node, Phase::asking_while);
  begin_attempt(forest, node);
}

void begin_work(Forest& forest, Node& node) {
  if (!node.started_at) node.started_at = forest.now().wall;
  // A resumed block has had its answers already; its finished steps may have changed them.
  if (node.progress.populated) return enter_working(forest, node);
  if (node.spec->run_if) return enter(forest, node, Phase::asking_if);
  begin_round(forest, node);
}

void after_on_failure(Forest& forest, Node& node) {
  if (node.spec->finally) return enter(forest, node, Phase::finally);
  finish(forest, node, node.progress.verdict);
}

// What never ran has nothing to clean up.
void conclude(Forest& forest, Node& node, Outcome verdict) {
  const bool failed = verdict.state == State::failed;
  if (!failed && !node.progress.attempted) return finish(forest, node, std::move(verdict));
  node.progress.verdict = std::move(verdict);
  if (failed && node.spec->on_failure) return enter(forest, node, Phase::on_failure);
  after_on_failure(forest, node);
}

}  // namespace brood::family
