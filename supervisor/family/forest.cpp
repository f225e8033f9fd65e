#include "family/forest.hpp"

#include <stdexcept>

#include "family/attributes.hpp"
#include "family/status.hpp"
#include "policies/access.hpp"

namespace brood::family {
namespace {

std::size_t footprint_of(const Node& node) {
  std::size_t bytes = (node.item ? node.item->size() : 0) + node.event_value.value_or("").size();
  if (node.spawning) bytes += bytes_of(*node.spawning);
  for (const Attribute& attribute : node.attributes)
    bytes += sizeof attribute + attribute.name.size() + attribute.value.size();
  for (const Occurrence& occurrence : node.progress.occurrences) bytes += occurrence.value.size();
  for (const std::string& answer : node.answers) bytes += answer.size();
  return policies::footprint_of_node(bytes);
}

Tenancy* tenancy_of(Roster& roster, const Family& family) {
  const Submission& submission = family.job.submission;
  return submission.is_guest() ? &roster.tenancies[submission.submitter.uid] : nullptr;
}

// A start is the parent's own doing, and so no news to it.
bool tells_parent(Event::Kind kind) {
  using enum Event::Kind;
  return kind == ready || kind == retrying || kind == paused || kind == resumed || kind == ended;
}

void describe_spec(Node& node) {
  node.kind = node.spec->kind;
  node.planned_steps = node.spec->planned_steps;
  node.is_service = node.spec->service || node.kind == Kind::replicas;
  node.allow_failure = node.spec->allow_failure;
  node.is_private = node.spec->is_private;
  node.logged =
      !node.family->job.submission.passes_streams && !(node.spawning && node.spawning->awaited);
  node.plugin_values = node.spec->settings->plugin_values;
  std::ranges::copy(node.spec->plugin_values, std::back_inserter(node.plugin_values));
  derive_attributes(node);
}

}  // namespace

const Spec* spec_of(const Spec& parent, Role role, Position position) {
  switch (role) {
    case Role::step:
      return position < parent.steps.size() ? parent.steps[position].get() : nullptr;
    case Role::on_restart:
      return parent.on_restart.get();
    case Role::item:
    case Role::replica:
      return parent.item.get();
    case Role::on_failure:
      return parent.on_failure.get();
    case Role::finally:
      return parent.finally.get();
    case Role::handler:
      return position < parent.handlers.size() ? parent.handlers[position].spec.get() : nullptr;
    case Role::job:
    case Role::spawned:
      break;
  }
  return nullptr;
}

std::unique_ptr<const Spec> spec_of(const Spec& job, const Spawning& spawning) {
  const Spec* model = &job;
  for (const auto& [role, position] : spawning.model) {
    model = spec_of(*model, role, position);
    if (model == nullptr) return nullptr;
  }
  auto settings = std::make_shared<Settings>(*model->settings);
  settings->dir = spawning.dir;
  if (spawning.umask) settings->umask = spawning.umask;
  settings->stop.run.reset();  // That command knows how to stop the model, not this.
  auto spec = std::make_unique<Spec>();
  spec->settings = std::move(settings);
  spec->command.argv = spawning.argv;
  spec->allow_failure = true;
  return spec;
}

Node* Forest::find(NodeId id) {
  const auto found = nodes_.find(id);
  return found != nodes_.end() ? &found->second : nullptr;
}

std::vector<NodeId> Forest::jobs() const {
  std::vector<NodeId> ids;
  ids.reserve(families_.size());
  for (const auto& [id, family] : families_) ids.push_back(id);
  return ids;
}

NodeId Forest::take_id() { return std::exchange(next_id_, NodeId{number_of(next_id_) + 1}); }

Node& Forest::put(NodeRecord record, Family& family, const Spec& spec) {
  Node& node = nodes_[record.id];
  static_cast<NodeRecord&>(node) = std::move(record);
  node.family = &family;
  node.spec = &spec;
  rearm(node);
  node.footprint = footprint_of(node);
  if (Tenancy* tenancy = tenancy_of(roster_, family)) tenancy->footprint += node.footprint;
  return node;
}

Node& Forest::put_job(JobRecord job, NodeRecord record) {
  Family& family = families_[job.id];
  family.job = std::move(job);
  if (Tenancy* tenancy = tenancy_of(roster_, family)) {
    family.footprint = policies::footprint_of_job(*family.job.spec, family.job.submission);
    tenancy->footprint += family.footprint;
    ++tenancy->jobs;
  }
  family.root = &put(std::move(record), family, *family.job.spec->root);
  return *family.root;
}

Node& Forest::put_offspring(Node& parent, NodeRecord record) {
  auto own_spec = record.spawning ? spec_of(*parent.family->root->spec, *record.spawning) : nullptr;
  const Spec* spec =
      own_spec ? own_spec.get() : spec_of(*parent.spec, record.role, record.position);
  if (spec == nullptr) throw std::logic_error(record.path + " has no place in its definition");
  Node& node = put(std::move(record), *parent.family, *spec);
  node.own_spec = std::move(own_spec);
  node.above = &parent;
  if (is_dynamic(node.role)) {
    parent.dynamic.push_back(&node);
  } else if (node.role == Role::on_failure) {
    parent.on_failure = &node;
  } else if (node.role == Role::finally) {
    parent.finally = &node;
  } else if (node.role == Role::on_restart) {
    parent.on_restart = &node;
  } else {
    if (parent.steps.size() <= node.position) parent.steps.resize(node.position + 1);
    parent.steps[node.position] = &node;
  }
  return node;
}

Node& Forest::add_job(JobSpecPtr spec, Submission submission, const Node* guardian) {
  NodeRecord record;
  record.id = record.job = take_id();
  record.name = record.path = spec->root->name;
  if (guardian != nullptr) {
    record.parent = guardian->id;
    record.path = guardian->path + "/" + record.name;
  }
  const JobRecord job{record.id, std::move(spec), std::move(submission)};
  effects_.changes.jobs.push_back(job);
  Node& root = put_job(job, std::move(record));
  describe_spec(root);
  touch(root);
  return root;
}

Node& Forest::adopt(Node& parent, NodeRecord record) {
  record.id = take_id();
  record.job = parent.job;
  record.parent = parent.id;
  record.path = parent.path + "/" + record.name;
  Node& node = put_offspring(parent, std::move(record));
  describe_spec(node);
  touch(node);
  return node;
}

Node& Forest::add_offspring(Node& parent, Role role, Position position, std::string name,
                            std::optional<std::string> item) {
  NodeRecord record;
  record.role = role;
  record.position = position;
  record.name = std::move(name);
  record.item = std::move(item);
  return adopt(parent, std::move(record));
}

Node& Forest::add_spawned(Node& parent, std::string name, Spawning spawning) {
  NodeRecord record;
  record.role = Role::spawned;
  record.name = std::move(name);
  record.spawning = std::move(spawning);
  return adopt(parent, std::move(record));
}

void Forest::retire(Node& node) {
  node.retired = true;
  touch(node);
  to_forget_.push_back(node.id);
}

void Forest::end_job(Node& root) {
  present(root);
  order(JobEnded{root, root.family->job.spec, root.family->job.submission.submitter.uid});
  forget(root);
}

void Forest::erase(Node& node) {
  node.for_each_offspring([this](Node& offspring) { erase(offspring); });
  if (Tenancy* tenancy = tenancy_of(roster_, *node.family)) {
    tenancy->footprint -= node.footprint + (node.above == nullptr ? node.family->footprint : 0);
    if (node.above == nullptr) --tenancy->jobs;
  }
  const NodeId id = node.id;
  nodes_.erase(id);
}

void Forest::touch(Node& node) {
  if (!std::exchange(node.touched, true)) touched_.push_back(&node);
}

void Forest::reweigh(Node& node) {
  const std::size_t before = std::exchange(node.footprint, footprint_of(node));
  if (Tenancy* tenancy = tenancy_of(roster_, *node.family))
    tenancy->footprint += node.footprint - before;
  touch(node);
}

void Forest::wake(Node& node) {
  if (!std::exchange(node.awake, true)) awake_.push_back(node.id);
}

Node* Forest::take_awake() {
  if (awake_.empty()) return nullptr;
  Node& node = nodes_.at(awake_.front());
  awake_.pop_front();
  node.awake = false;
  return &node;
}

void Forest::rearm(Node& node) {
  const Progress& progress = node.progress;
  if (node.timer) timers_.erase({*node.timer, node.id});
  node.timer = progress.paused_at ? std::nullopt : earlier(progress.deadline, node.expiry());
  if (node.timer) timers_.emplace(*node.timer, node.id);
}

void Forest::set_deadline(Node& node, std::optional<MonoTime> deadline) {
  node.progress.deadline = deadline;
  rearm(node);
  touch(node);
}

void Forest::set_paused(Node& node, bool paused) {
  Progress& progress = node.progress;

  if (paused) {
    progress.paused_at = now_.mono;
  } else if (const auto since = std::exchange(progress.paused_at, std::nullopt)) {
    const Duration pause = now_.mono - *since;
    if (progress.deadline) *progress.deadline += pause;
    progress.attempt_began.mono += pause;
  }
  rearm(node);
  touch(node);
}

std::optional<MonoTime> Forest::next_deadline() const {
  if (timers_.empty()) return std::nullopt;
  return timers_.begin()->first;
}

Node* Forest::take_due() {
  if (timers_.empty() || timers_.begin()->first > now_.mono) return nullptr;
  return &nodes_.at(timers_.begin()->second);
}

void Forest::journal(Node& node, Event::Kind kind, std::string reason) {
  present(node);
  touch(node);
  if (node.above != nullptr && node.role != Role::handler && tells_parent(kind))
    changes_of_offspring.emplace_back(node.above->id,
                                      node.name + " " + std::string(name_of(node.state)));
  effects_.changes.events.push_back({.time = now_.wall,
                                     .kind = kind,
                                     .job = node.job,
                                     .node = node.id,
                                     .path = node.path,
                                     .state = node.state,
                                     .cause = node.cause,
                                     .reason = reason.empty() ? node.reason : std::move(reason),
                                     .submitter = node.family->job.submission.submitter.uid});
}

// What has gone from the roster leaves a blank record, which the store removes.
void Forest::take_roster_changes() {
  Changes& changes = effects_.changes;
  for (const std::string& name : std::exchange(roster_.touched, {})) {
    ServiceRecord& record = changes.services.emplace_back();
    if (const Service* service = roster_.find(name))
      record = static_cast<const ServiceRecord&>(*service);
    record.name = name;
  }
  for (const std::string& name : std::exchange(roster_.touched_queues, {})) {
    QueueRecord& record = changes.queues.emplace_back();
    if (roster_.queues.contains(name))
      record = static_cast<const QueueRecord&>(roster_.queues.at(name));
    record.rules.name = name;
  }
  for (const std::string& name : std::exchange(roster_.touched_schedules, {})) {
    ScheduleRecord& record = changes.schedules.emplace_back();
    if (roster_.schedules.contains(name)) record = roster_.schedules.at(name);
    record.name = name;
  }
}

Effects Forest::take_effects() {
  effects_.changes.nodes.reserve(touched_.size());
  for (Node* node : std::exchange(touched_, {})) {
    node->touched = false;
    present(*node);
    effects_.changes.nodes.push_back(static_cast<const NodeRecord&>(*node));
  }
  take_roster_changes();
  effects_.changes.traffic = exchange_.take_changes();
  for (const NodeId id : std::exchange(to_forget_, {})) {
    if (Node* node = find(id)) erase(*node);
    if (families_.erase(id) > 0) exchange_.forget_job(id);
  }
  has_urgent_orders_ = false;
  return std::exchange(effects_, {});
}

}  // namespace brood::family
