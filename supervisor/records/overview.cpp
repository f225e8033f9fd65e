#include "records/overview.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

namespace brood::records {
namespace {

using control::Json;
using control::NodeView;

void note_names(const NodeView& node, std::set<std::string>& names) {
  if (node.is_service) names.insert(node.name);
  for (const NodeView& below : node.offspring) note_names(below, names);
}

Result<std::vector<NodeView>> families_at_work(Records& records) {
  const auto roots = records.archive().live_roots();
  if (!roots) return fail(roots.error());
  std::vector<NodeView> families;
  for (const NodeRecord& root : *roots) {
    auto tree = root.parent ? fail("") : records.tree(to_string(root.id));
    if (tree && !has_ended(tree->state) && tree->state != State::queued)
      families.push_back(std::move(*tree));
  }
  std::ranges::stable_sort(families, {}, [](const NodeView& node) {
    return std::pair(!node.is_service, node.is_service ? node.name : "");
  });
  return families;
}

Result<Json> jobs_queued_in(Records& records, const std::string& queue,
                            std::span<const QueueRecord> queues, std::optional<std::int64_t> most) {
  const auto queued = records.archive().queued_in(queue, most.value_or(-1));
  if (!queued) return fail(queued.error());
  Json jobs = Json::array();
  for (const NodeRecord& job : *queued) {
    NodeView view = control::view_of(job, records.folder().path());
    explain_queueing(view, queues);
    jobs.push_back(control::to_json(view));
  }
  return jobs;
}

// Services that are not running, jobs that wait to be resumed, and jobs that have a schedule.
Result<Json> describe_idle(Records& records, const Remembered& known,
                           std::span<const NodeView> live) {
  const auto interrupted = records.archive().awaiting_resume();
  if (!interrupted) return fail(interrupted.error());
  std::set<std::string> running;
  for (const NodeView& family : live) note_names(family, running);
  std::vector<std::string> targets;
  for (const ServiceRecord& service : known.services) {
    if (!running.contains(service.name)) targets.push_back(service.name);
  }
  for (const NodeRecord& job : *interrupted) targets.push_back(to_string(job.id));
  Json idle = Json::array();
  for (const std::string& target : targets) {
    auto tree = records.tree(target);
    if (!tree) return fail(tree.error());
    tree->offspring.clear();
    idle.push_back(control::to_json(*tree));
  }
  for (const ScheduleRecord& schedule : known.schedules)
    idle.push_back(control::to_json(view_of(schedule)));
  return idle;
}

Json describe_demand(const Demand& demand) {
  Json json = control::to_json(demand.limits);
  if (demand.priority) json["priority"] = *demand.priority;
  return json;
}

}  // namespace

void explain_queueing(NodeView& node, std::span<const QueueRecord> queues) {
  if (node.state != State::queued || !node.reason.starts_with("waits for")) return;
  const auto queue = std::ranges::find(queues, node.queue,
                                       [](const QueueRecord& record) { return record.rules.name; });
  if (queue == queues.end()) return;
  if (queue->held) node.reason += "; the queue is held";
  if (queue->slots() == 0U) node.reason += "; the queue is limited to no jobs";
}

Result<Json> describe_families(Records& records, bool with_idle,
                               std::optional<std::int64_t> most_queued) {
  // Jobs only ever leave a queue for work, so in this order none is missed.
  const auto known = records.archive().remembered();
  const auto counts = records.archive().queue_counts();
  if (!known || !counts) return known ? fail(counts.error()) : fail(known.error());
  std::vector<Json> queued;
  std::uint64_t unlisted = 0;
  for (const auto& [name, count] : *counts) {
    auto jobs = jobs_queued_in(records, name, known->queues, most_queued);
    if (!jobs) return jobs;
    if (most_queued == static_cast<std::int64_t>(jobs->size()))
      unlisted += count.queued - std::min<std::uint64_t>(count.queued, jobs->size());
    std::move(jobs->begin(), jobs->end(), std::back_inserter(queued));
  }
  const auto live = families_at_work(records);
  if (!live) return fail(live.error());

  Json answer{{"nodes", Json::array()},
              {"more_queued", unlisted},
              {"supervised", records.folder().is_locked()}};
  Json& nodes = answer["nodes"];
  std::set<NodeId> listed;
  for (const NodeView& family : *live) {
    listed.insert(family.id);
    nodes.push_back(control::to_json(family));
  }
  for (Json& job : queued) {
    if (!listed.contains(job["id"].get<NodeId>())) nodes.push_back(std::move(job));
  }
  auto idle = with_idle ? describe_idle(records, *known, *live) : Json::array();
  if (!idle) return idle;
  answer["idle"] = std::move(*idle);
  return answer;
}

Result<Json> describe_queues(Records& records, std::optional<std::int64_t> most_queued) {
  const auto known = records.archive().queues();
  auto counts = records.archive().queue_counts();
  if (!known || !counts) return known ? fail(counts.error()) : fail(known.error());
  Json queues = Json::array();
  for (const QueueRecord& queue : *known) {
    const QueueRules& rules = queue.rules;
    auto jobs = jobs_queued_in(records, rules.name, *known, most_queued);
    if (!jobs) return jobs;
    queues.push_back({{"name", rules.name},
                      {"held", queue.held},
                      {"max_running", queue.slots() ? Json(*queue.slots()) : Json()},
                      {"running", (*counts)[rules.name].running},
                      {"queued", (*counts)[rules.name].queued},
                      {"defaults", describe_demand(rules.defaults)},
                      {"limits", describe_demand(rules.most)},
                      {"jobs", std::move(*jobs)}});
  }
  return Json{{"queues", std::move(queues)}};
}

}  // namespace brood::records
