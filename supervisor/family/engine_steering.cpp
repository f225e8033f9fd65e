// The engine's inputs from operators, for nodes and services.
#include "family/attributes.hpp"
#include "family/catalog.hpp"
#include "family/engine_inputs.hpp"
#include "family/offspring.hpp"
#include "family/steering.hpp"

namespace brood::family {
namespace {

template <typename Visit>
void with_wards(Node& node, const Visit& visit) {
  visit(node);
  for (Node* ward : node.wards) with_wards(*ward, visit);
}

// A service's run is stopped through its wish, or it would only be started again.
void note_stop(Forest& forest, const Node& node) {
  if (!node.is_service) return;
  Service& service = forest.roster().services.at(node.family->root->name);
  node.above == nullptr ? wish_stopped(forest, service)
                        : wish_replica(forest, service, node.position, false);
}

}  // namespace

void Engine::stop(Now now, NodeId id) {
  apply(now, id, [&](Node& node) {
    note_stop(*forest_, node);
    if (node.is_halted()) return halt(*forest_, node, Cause::by_operator, Halt::abort);
    if (!node.is_service || node.above != nullptr)
      halt(*forest_, node, Cause::by_operator, Halt::stop);
  });
}

void Engine::kill(Now now, NodeId id) {
  apply(now, id, [&](Node& node) {
    if (!node.is_halted() && !node.family->job.submission.sponsor) note_stop(*forest_, node);
    with_wards(node, [&](Node& each) {
      halt(*forest_, each, &each == &node ? Cause::by_operator : Cause::parent_terminated,
           Halt::kill);
    });
  });
}

void Engine::restart(Now now, NodeId id) {
  Node* node = forest_->find(id);
  const bool is_ended_replica =
      node != nullptr && node->role == Role::replica && node->is_done() && !node->retired;
  if (!is_ended_replica)
    return apply(now, id, [&](Node& live) { family::restart(*forest_, live); });
  apply(now, node->above->id, [&](Node& root) {
    if (root.progress.phase != Phase::working || root.is_halted() ||
        node->position >= root.progress.replicas)
      return;
    wish_replica(*forest_, forest_->roster().services.at(root.name), node->position, true);
    reset(*forest_, *node, false);
    forest_->wake(root);
  });
}

std::size_t Engine::signal(Now now, NodeId id, int signal) {
  std::size_t count = 0;
  apply(now, id, [&](Node& node) {
    with_wards(node, [&](const Node& each) {
      for_each_task(each, [&](const Node& task) {
        if (task.in_command_phase()) return;
        forest_->order(SignalTask{task.task(), signal});
        ++count;
      });
    });
  });
  return count;
}

void Engine::start_service(Now now, const std::string& name) {
  apply(now, name, [&](Service& service) { wish_started(*forest_, service); });
}

void Engine::stop_service(Now now, const std::string& name) {
  apply(now, name, [&](Service& service) {
    wish_stopped(*forest_, service);
    if (service.run != nullptr && service.run->is_halted())
      halt(*forest_, *service.run, Cause::by_operator, Halt::abort);
  });
}

void Engine::scale_service(Now now, const std::string& name, std::uint32_t replicas) {
  apply(now, name, [&](Service& service) { wish_scale(*forest_, service, replicas); });
}

void Engine::set_paused(Now now, NodeId id, bool paused, bool by_operator) {
  apply(now, id, [&](Node& node) {
    if (node.is_interrupted()) return;
    if (Node& root = *node.family->root; by_operator && root.family->job.submission.is_guest()) {
      root.progress.pinned = paused;
      forest_->touch(root);
    }
    const bool was_paused = node.is_paused_by_operator();
    family::set_paused(*forest_, node, paused);
    if (was_paused == node.is_paused_by_operator()) return;
    forest_->journal(node, paused ? Event::Kind::paused : Event::Kind::resumed,
                     paused ? "" : "by an operator");
  });
}

void Engine::interrupt(Now now, NodeId job, Cause cause) {
  apply(now, job, [&](Node& node) { family::interrupt(*forest_, *node.family->root, cause); });
}

Result<> Engine::adjust(Now now, NodeId id, const Adjustment& adjustment, bool by_operator) {
  Result<> result = fail("node " + to_string(id) + " has ended");
  apply(now, id,
        [&](Node& node) { result = family::adjust(*forest_, node, adjustment, by_operator); });
  return result;
}

std::size_t Engine::journal_mark() const { return forest_->events().size(); }

void Engine::note_deed(Now now, std::size_t mark, Deed deed) {
  const JobRecord* job = find_job(deed.job);
  std::vector<Event>& events = forest_->events();
  events.insert(events.begin() + static_cast<std::ptrdiff_t>(std::min(mark, events.size())),
                {.time = now.wall,
                 .kind = deed.kind,
                 .job = deed.job,
                 .node = deed.node,
                 .path = std::move(deed.subject),
                 .reason = std::move(deed.what),
                 .by = std::move(deed.by),
                 .submitter = job != nullptr ? job->submission.submitter.uid : 0});
}

}  // namespace brood::family
