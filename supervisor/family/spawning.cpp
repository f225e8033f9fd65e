#include "family/spawning.hpp"

#include <fmt/core.h>

#include "base/strings.hpp"
#include "family/lifecycle.hpp"
#include "family/offspring.hpp"
#include "family/roots.hpp"
#include "family/status.hpp"
#include "family/steering.hpp"
#include "family/verdicts.hpp"
#include "policies/access.hpp"

namespace brood::family {
namespace {

std::vector<Waypoint> route_to(const Node& node) {
  if (node.spawning) return node.spawning->model;
  if (node.above == nullptr) return {};
  std::vector<Waypoint> route = route_to(*node.above);
  route.push_back({node.role, node.position});
  return route;
}

std::size_t depth_of(const Node& node) {
  return node.above != nullptr ? 1 + depth_of(*node.above) : 1;
}

Result<> check_can_have_offspring(const Node& node) {
  if (node.in_command_phase())
    return fail("an `if`, `while` or `for_each` command cannot have offspring");
  if (node.kind == Kind::wait || node.kind == Kind::replicas)
    return fail(node.path + " cannot have offspring of that kind");
  if (node.is_being_stopped()) return fail(node.path + " is being stopped");
  const Progress& progress = node.progress;
  const bool is_at_work = progress.phase == Phase::working ? progress.engaged : progress.lingers;
  if (!is_at_work) return fail(node.path + " is not at work, so it can have no new offspring");
  if (depth_of(node) >= max_family_depth)
    return fail(fmt::format("the family would be deeper than the limit of {}", max_family_depth));
  return {};
}

Result<Node*> spawn_offspring(Forest& forest, Node& initiator, Petition& petition) {
  Node* parent = petition.target == NodeId{} ? &initiator : forest.find(petition.target);
  if (parent == nullptr || !initiator.is_within(*parent))
    return fail("--parent may name only an ancestor of " + initiator.path);
  Spawning& spawning = petition.spawning;
  const bool is_named = !petition.call.text.empty();
  const std::string wanted = is_named ? petition.call.text : name_of_program(spawning.argv.front());
  std::string name = vacant_name(*parent, wanted);
  if (is_named && name != wanted)
    return fail(parent->path + " has an offspring named " + quote(wanted) + " already");
  if (initiator.is_being_stopped()) return fail(initiator.path + " is being stopped");
  const auto allowed = check_can_have_offspring(*parent).and_then(
      [&] { return check_room(forest, *parent, policies::footprint_of_node(bytes_of(spawning))); });
  if (!allowed) return fail(allowed.error());

  spawning.initiator = initiator.id;
  spawning.model = route_to(initiator);
  const bool has_control = spawning.awaited;
  Node& offspring = forest.add_spawned(*parent, std::move(name), std::move(spawning));
  if (has_control) offspring.progress.partner = petition.call.node;
  offspring.progress.has_control = has_control;
  begin(forest, offspring);
  if (parent->progress.paused_at) set_paused(forest, offspring, parent->is_paused_by_operator());
  return &offspring;
}

bool will_spawn_again(Forest& forest, const Node& offspring) {
  if (!offspring.spawning) return false;
  const Node* initiator = forest.find(offspring.spawning->initiator);
  if (offspring.spawning->awaited) return true;
  if (initiator == nullptr || initiator->is_done() || initiator->kind != Kind::task) return false;
  return initiator->progress.phase == Phase::working || will_spawn_again(forest, *initiator);
}

void discard(Forest& forest, Node& node) {
  for (Node* offspring : std::vector(node.dynamic)) discard(forest, *offspring);
  Progress& progress = node.progress;
  if (node.has_begun()) {
    --node.above->begun_offspring;
    if (std::exchange(progress.suspended, false)) --node.above->suspended_offspring;
  }
  if (!node.is_done())
    progress.verdict = interrupted_outcome(progress.interruption.value_or(Cause::shutdown));
  progress.phase = Phase::done;
  std::erase(node.above->dynamic, &node);
  forest.retire(node);
}

}  // namespace

Result<Node*> spawn(Forest& forest, Node& initiator, Petition& petition) {
  if (!petition.detached) return spawn_offspring(forest, initiator, petition);
  if (forest.roster().is_closing) return fail("the supervisor is shutting down");
  return &start_root(forest, petition.detached->spec, std::move(petition.detached->submission),
                     nullptr, "from " + initiator.path);
}

void abandon_awaited(Forest& forest, const Call& call) {
  Node* offspring = call.awaited.empty() ? nullptr : forest.find(call.awaited.front().node);
  if (offspring != nullptr && !offspring->is_interrupted())
    halt(forest, *offspring, Cause::parent_terminated, Halt::stop,
         "stopped because the command that waited for it had gone");
}

void end_task_attempt(Forest& forest, Node& node, Outcome verdict) {
  std::vector<std::string> live;
  for (const Node* offspring : node.dynamic) {
    if (offspring->role == Role::spawned && offspring->has_begun() && !offspring->is_halted())
      live.push_back(offspring->name);
  }
  const OffspringRule rule = node.spec->offspring.value_or(OffspringRule::fail);
  if (live.empty() || verdict.state != State::succeeded || node.is_halted() ||
      rule == OffspringRule::stop)
    return drain(forest, node, std::move(verdict));
  if (rule == OffspringRule::wait) return drain(forest, node, std::move(verdict), true);
  Outcome abandoned = critical_block_exit(node, join_some(live));
  abandoned.exit_code = verdict.exit_code;
  drain(forest, node, std::move(abandoned));
}

void discard_repeated_spawns(Forest& forest, Node& node) {
  std::vector<Node*> repeated = node.dynamic;
  std::erase_if(repeated,
                [&](const Node* offspring) { return !will_spawn_again(forest, *offspring); });
  for (Node* offspring : repeated) discard(forest, *offspring);
}

void reopen_spawns(Forest& forest, Node& block) {
  for (Node* offspring : std::vector(block.dynamic)) {
    const bool is_wanted =
        offspring->spawning && !offspring->spawning->awaited && !is_spent(*offspring);
    const Node* initiator = is_wanted ? forest.find(offspring->spawning->initiator) : nullptr;
    if (initiator != nullptr && initiator->is_done()) {
      reset(forest, *offspring, false);
    } else {
      discard(forest, *offspring);
    }
  }
}

bool is_spent(const NodeRecord& node) {
  if (!is_dynamic(node.role) || node.progress.phase != Phase::done) return false;
  const bool is_adopted = node.spawning && node.spawning->initiator != node.parent;
  return node.survivors.empty() &&
         !(is_adopted && node.progress.verdict.cause == Cause::parent_terminated);
}

void forget_if_spent(Forest& forest, Node& node) {
  if (!is_spent(node)) return;
  // A lock must stay held, and a retry must not begin, for what survives further down too.
  collect_survivors(node, node.survivors);
  if (!node.survivors.empty()) return;
  std::erase(node.above->dynamic, &node);
  forest.forget(node);
}

}  // namespace brood::family
