#include "simulation/auditor.hpp"

#include <algorithm>
#include <stdexcept>

#include "base/fields.hpp"

namespace brood::test {
namespace {

void require(bool holds, const NodeRecord& node, const char* rule) {
  if (!holds) throw std::runtime_error(node.path + ": " + rule);
}

bool is_listed_ending(State state, std::optional<Cause> cause) {
  static const std::map<State, std::set<std::optional<Cause>>> listed = {
      {State::succeeded, {std::nullopt}},
      {State::failed,
       {Cause::exit, Cause::unhealthy, Cause::signal, Cause::timeout, Cause::critical_block_exit,
        Cause::lost, Cause::step_failed, Cause::start_failed, Cause::limit, Cause::rejected,
        Cause::deadlock}},
      {State::stopped, {Cause::by_operator, Cause::parent_terminated}},
      {State::skipped, {Cause::condition, Cause::dependency, Cause::parent_terminated}},
      {State::interrupted, {Cause::shutdown, Cause::reboot}}};
  return listed.contains(state) && listed.at(state).contains(cause);
}

// Through the stored form, so that a member which is not stored cannot help a rebuilt engine.
NodeRecord as_stored(const NodeRecord& node) {
  NodeRecord stored = node;
  NodeRecord::fields(stored, [](unsigned, auto& member) { member = {}; });
  require(fields::decode(fields::encode(node), stored), node, "its record cannot be read back");
  return stored;
}

}  // namespace

const Spec& Auditor::spec_of(const NodeRecord& node) const {
  if (node.id == node.job) return *jobs_.at(node.id)->root;
  const Spec& parent = spec_of(nodes_.at(*node.parent));
  static const Spec spawned;
  if (node.role == Role::spawned) return spawned;
  if (node.role == Role::handler) return *parent.handlers.at(node.position).spec;
  if (node.role == Role::step) return *parent.steps.at(node.position);
  if (node.role == Role::item || node.role == Role::replica) return *parent.item;
  if (node.role == Role::on_restart) return *parent.on_restart;
  return node.role == Role::finally ? *parent.finally : *parent.on_failure;
}

const NodeRecord& Auditor::step_of(NodeId block, Position position) const {
  for (const NodeId id : stories_.at(block).offspring) {
    const NodeRecord& node = nodes_.at(id);
    if (node.role == Role::step && node.position == position) return node;
  }
  throw std::runtime_error("a block lacks one of its steps");
}

void Auditor::on_changes(const Changes& changes) {
  for (const JobRecord& job : changes.jobs) jobs_[job.id] = job.spec;
  for (const NodeRecord& node : changes.nodes) {
    const bool is_new = nodes_.insert_or_assign(node.id, as_stored(node)).second;
    stories_[node.id];
    if (is_new && node.parent) stories_[*node.parent].offspring.push_back(node.id);
  }
  for (const AttemptRecord& attempt : changes.attempts) {
    const NodeRecord& node = nodes_.at(attempt.node);
    require(attempt.number == ++stories_[node.id].attempts_closed, node,
            "an attempt is missing or doubled");
    require(is_listed_ending(attempt.outcome.state, attempt.outcome.cause), node,
            "an attempt has no proper ending");
  }
  for (const Event& event : changes.events) {
    if (event.node == NodeId{}) continue;
    journal_.push_back(event.path + " " + std::string(name_of(event.kind)) + " " +
                       std::string(name_of(event.state.value())) + " " + event.reason);
    const NodeRecord& node = nodes_.at(event.node);
    if (node.id == node.job &&
        (event.kind == Event::Kind::submitted || event.kind == Event::Kind::resumed)) {
      live_roots_.insert(node.id);
      if (node.is_service)
        require(live_services_.emplace(node.name, node.id).first->second == node.id, node,
                "it has two runs at once");
    }
    if (event.kind == Event::Kind::ready) stories_[node.id].ready = true;
    if (event.kind == Event::Kind::stopping || event.kind == Event::Kind::retrying)
      on_stopping(node, event);
    if (event.kind == Event::Kind::started) on_started(node);
    if (event.kind == Event::Kind::ended) on_ended(node, event);
  }
}

void Auditor::check_root_needs(const NodeRecord& root) const {
  for (const std::string& need : jobs_.at(root.id)->needs) {
    const auto service = live_services_.find(need);
    const bool is_ready = service != live_services_.end() && stories_.at(service->second).ready;
    require(is_ready || succeeded_jobs_.contains(need), root,
            "it began before what it needs was ready");
  }
}

void Auditor::on_stopping(const NodeRecord& node, const Event& event) {
  stories_[node.id].ready = false;
  const NodeRecord& root = nodes_.at(node.job);
  if (!shutting_down_ || !root.is_service || event.kind != Event::Kind::stopping ||
      !event.reason.starts_with("has "))
    return;
  if (root.progress.interruption != Cause::shutdown) return;
  for (const NodeId other : live_roots_) {
    require(std::ranges::count(jobs_.at(other)->needs, root.name) == 0 ||
                nodes_.at(other).state == State::queued,
            root, "it was stopped before a dependant had ended");
  }
}

void Auditor::check_may_begin(const NodeRecord& node) {
  if (node.id == node.job && node.grant && !node.grant->queue.empty())
    require(std::ranges::count_if(live_roots_,
                                  [&](NodeId id) {
                                    return stories_[id].working && !nodes_.at(id).is_service &&
                                           id != node.id;
                                  }) < slots_,
            node, "its queue had no slot for it");
  if (node.is_service && node.kind == Kind::task && !spec_of(node).run_if)
    check_root_needs(nodes_.at(node.job));
  if (node.id == node.job && !node.is_service && node.attempts == 1 && !spec_of(node).run_if &&
      !spec_of(node).run_while && !spec_of(node).list_items) {
    check_root_needs(node);
  }
  if (node.id == node.job || node.role == Role::replica || is_dynamic(node.role)) return;
  const NodeRecord& parent = nodes_.at(*node.parent);
  const Spec& spec = spec_of(node);
  std::size_t slots_taken = 0;
  for (const NodeId id : stories_[parent.id].offspring) {
    const NodeRecord& other = nodes_.at(id);
    if (id == node.id || !stories_[id].working) continue;
    require(node.role == Role::step || node.role == Role::item, node,
            "cleanup began while offspring lived");
    if (is_dynamic(other.role)) continue;
    if (!spec_of(other).async && (spec_of(other).wait.steps.empty() || !spec_of(parent).parallel))
      ++slots_taken;
  }
  if (!spec.async && spec.wait.steps.empty()) {
    require(slots_taken < spec_of(parent).parallel.value_or(1), node, "too many steps run at once");
  }
  for (const Position need : spec.needs) {
    require(stories_[step_of(parent.id, need).id].satisfied, node,
            "it began before its needs had succeeded");
  }
}

void Auditor::on_started(const NodeRecord& node) {
  check_may_begin(node);
  Story& story = stories_[node.id];
  story.working = story.attempted = true;
  story.satisfied = false;
  if (node.role == Role::finally) stories_[node.parent.value()].finallies.insert(node.id);
}

void Auditor::on_ended(const NodeRecord& node, const Event& event) {
  Story& story = stories_[node.id];
  require(is_listed_ending(event.state.value(), event.cause) && !event.reason.empty(), node,
          "it has no proper ending");
  for (const NodeId id : story.offspring)
    require(!stories_[id].working, nodes_.at(id), "it outlived its parent");
  story.working = story.ready = false;
  if (node.id == node.job) {
    live_roots_.erase(node.id);
    if (node.is_service) live_services_.erase(node.name);
    if (!node.is_service && (event.state == State::succeeded || event.cause == Cause::condition))
      succeeded_jobs_.insert(node.name);
  }
  story.satisfied = event.state == State::succeeded || event.cause == Cause::condition;
  if (event.state == State::interrupted) return;

  if (node.role == Role::finally) stories_[node.parent.value()].finallies.insert(node.id);
  require(story.finallies.size() <= 1, node, "`finally` ran twice");
  if (spec_of(node).finally && story.attempted && !forced_)
    require(story.finallies.size() == 1, node, "`finally` did not run");
  story.finallies.clear();
  story.attempted = false;
}

void Auditor::on_start(TaskKey task) {
  const NodeRecord& node = nodes_.at(task.node);
  require(started_.insert(task).second, node, "a task was started twice");
  require(with_task_.insert(node.id).second, node, "it has two tasks at once");
  bool is_cleanup = false;
  for (const NodeRecord* above = &node; above != nullptr;
       above = above->parent ? &nodes_.at(*above->parent) : nullptr) {
    require(!has_ended(above->state), *above, "a task started below it after its end");
    const Amount spent = above->progress.spent[Resource::cpu];
    require(
        is_cleanup || above->is_service || spent <= above->limits[Resource::cpu].value_or(spent),
        *above, "a task started below it with its budget spent");
    is_cleanup = is_cleanup || above->role == Role::on_failure || above->role == Role::finally;
    for (const Position need : spec_of(*above).needs) {
      const NodeRecord& needed = step_of(above->parent.value(), need);
      require(needed.state == State::succeeded || needed.cause == Cause::condition, node,
              "its needs were not stored as met");
    }
  }
}

void Auditor::on_end(TaskKey task, const TaskReport& report) {
  with_task_.erase(task.node);
  for (std::optional<NodeId> id = task.node; id; id = nodes_.at(*id).parent) {
    cpu_[*id] += report.usage.cpu;
    require(!has_ended(nodes_.at(*id).state), nodes_.at(*id), "a task outlived it");
  }
}

void Auditor::check_all_is_over() const {
  for (const auto& [id, node] : nodes_) {
    const bool stays_queued = shutting_down_ && nodes_.at(node.job).state == State::queued;
    require((has_ended(node.state) || stays_queued) && !with_task_.contains(id), node,
            "it is alive after its job");
    require(stories_.at(id).attempts_closed == node.attempts, node, "an attempt was never closed");
    require(node.usage.cpu == (cpu_.contains(id) ? cpu_.at(id) : Duration{}), node,
            "its bill is not the sum of its tasks'");
  }
}

}  // namespace brood::test
