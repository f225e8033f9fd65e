#include "family/restore.hpp"

#include <set>
#include <unordered_map>

#include "family/handlers.hpp"
#include "family/offspring.hpp"
#include "family/spawning.hpp"

namespace brood::family {
namespace {

// Drops retired branches, and checks that the rest make a whole tree of the job's shape.
bool keep_current(const JobRecord& job, std::vector<NodeRecord>& records) {
  struct Shape {
    const Spec* spec;
    std::set<Position> steps{};
    std::unique_ptr<const Spec> own_spec{};
  };
  if (records.empty() || records.front().id != job.id) return false;
  std::unordered_map<NodeId, Shape> shapes;
  shapes.emplace(job.id, Shape{job.spec->root.get()});
  bool fits = true;
  for (const NodeRecord& record : records) {
    const auto parent = shapes.find(record.parent.value_or(NodeId{}));
    if (record.retired || is_spent(record) || parent == shapes.end()) continue;
    auto own_spec = record.spawning ? spec_of(*job.spec->root, *record.spawning) : nullptr;
    const Spec* spec =
        own_spec ? own_spec.get() : spec_of(*parent->second.spec, record.role, record.position);
    if (spec == nullptr || spec->kind != record.kind) return false;
    if (record.role == Role::step || record.role == Role::item || record.role == Role::replica) {
      fits = fits && parent->second.steps.insert(record.position).second;
    }
    shapes.emplace(record.id, Shape{spec, {}, std::move(own_spec)});
  }
  for (const auto& [id, shape] : shapes) {
    if (shape.steps.empty()) continue;
    const std::size_t count = shape.steps.size();
    fits = fits && *shape.steps.rbegin() == count - 1 &&
           (shape.spec->kind != Kind::block || count == shape.spec->steps.size());
  }
  std::erase_if(records, [&](const NodeRecord& record) { return !shapes.contains(record.id); });
  return fits;
}

void rebuild_counts(Forest& forest, Node& node) {
  if (node.has_begun() && node.progress.attempted && !node.progress.suspended) listen(forest, node);
  node.for_each_offspring([&](Node& offspring) {
    rebuild_counts(forest, offspring);
    if (!offspring.has_begun()) return;
    ++node.begun_offspring;
    if (offspring.progress.suspended) ++node.suspended_offspring;
  });
  if (node.has_steps() && node.progress.phase == Phase::working) build_schedule(node);
}

}  // namespace

Result<Node*> restore(Forest& forest, JobRecord job, std::vector<NodeRecord> records) {
  if (!keep_current(job, records)) {
    return fail("the records of run " + to_string(job.id) + " do not fit its definition");
  }
  Node& root = forest.put_job(std::move(job), std::move(records.front()));
  for (NodeRecord& record : std::span(records).subspan(1)) {
    Node& parent = *forest.find(record.parent.value_or(root.id));
    forest.put_offspring(parent, std::move(record));
  }
  rebuild_counts(forest, root);
  return &root;
}

}  // namespace brood::family
