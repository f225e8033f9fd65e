#include "store/archive.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_set>

#include "os/files.hpp"
#include "store/migrations.hpp"
#include "store/store.hpp"
#include "store/targets.hpp"

namespace brood::store {
namespace {

std::unique_ptr<Database> open_empty() {
  auto database = std::make_unique<Database>(":memory:", Database::Access::create);
  migrate(*database, 0);
  return database;
}

// Even a reader makes two files beside the store, which a full or read-only volume forbids. They
// are not needed if no one is writing and the last writer left everything in the main file.
std::unique_ptr<Database> open_for_reading(const os::StateFolder& folder) {
  try {
    auto database = std::make_unique<Database>(folder.database(), Database::Access::read);
    check_version(*database);
    return database;
  } catch (const SqlError&) {
    const auto log = os::read_file(folder.database() + "-wal", 0);
    if (folder.is_locked() || (!log && log.error().code != ENOENT)) throw;
    return std::make_unique<Database>(folder.database(), Database::Access::snapshot);
  }
}

void bring_up_to_date(const os::StateFolder& folder) {
  const auto lock = folder.try_lock();
  if (!lock) throw SqlError(lock.error().message);
  if (!*lock) throw SqlError("in use by an older supervisor; restart or upgrade that first");
  const Store migrated(folder);
}

std::vector<NodeRecord> read_nodes(Database& database, const std::vector<NodeId>& ids) {
  std::vector<NodeRecord> nodes;
  for (const NodeId id : ids) {
    if (auto node = read_node(database, id)) nodes.push_back(std::move(*node));
  }
  return nodes;
}

// The runs of services whose parent is `guardian`. All but the latest of each count as retired.
void add_wards(Database& database, NodeId guardian, std::vector<NodeRecord>& nodes) {
  std::unordered_set<std::string> names;
  for (const NodeId ward : read_ids(
           database.query("SELECT id FROM jobs WHERE parent = ? ORDER BY id DESC", guardian))) {
    for (NodeRecord& node : read_family(database, ward)) {
      if (node.id == ward) node.retired = !names.insert(node.name).second;
      nodes.push_back(std::move(node));
    }
    add_wards(database, ward, nodes);
  }
}

}  // namespace

Result<Archive> Archive::open(const os::StateFolder& folder) {
  const std::string path = folder.database();
  const bool exists = os::exists(path);
  if (!exists && errno != ENOENT) return os::system_failure("cannot open", path);
  return Database::guard(path, [&] {
    if (!exists) return Archive(open_empty());
    auto database = open_for_reading(folder);
    if (check_version(*database) < oldest_readable_version) bring_up_to_date(folder);
    return Archive(std::move(database));
  });
}

Result<NodeRecord> Archive::find(std::string_view target) {
  return find_target(*database_, target, viewer_);
}

Result<std::vector<NodeRecord>> Archive::subtree(const NodeRecord& node) {
  return database_->guarded([&] {
    std::vector<NodeRecord> nodes = read_family(*database_, node.job);
    std::unordered_set<NodeId> inside{node.id};
    for (const NodeRecord& record : nodes) {
      if (record.parent && inside.contains(*record.parent)) inside.insert(record.id);
    }
    std::erase_if(nodes, [&](const NodeRecord& record) { return !inside.contains(record.id); });
    if (nodes.empty()) nodes.push_back(node);  // Pruned since it was found.
    if (node.is_service) add_wards(*database_, node.id, nodes);
    return nodes;
  });
}

Result<std::vector<NodeRecord>> Archive::live_roots() {
  return database_->guarded(
      [&] { return read_nodes(*database_, read_jobs_at_work(*database_, viewer_)); });
}

Result<std::vector<NodeRecord>> Archive::awaiting_resume() {
  return database_->guarded(
      [&] { return read_nodes(*database_, read_jobs_to_resume(*database_, viewer_)); });
}

Result<Remembered> Archive::remembered() {
  return database_->guarded([&] {
    return viewer_ ? Remembered{{}, read_queues(*database_), {}} : read_remembered(*database_);
  });
}

Result<std::vector<QueueRecord>> Archive::queues() {
  return database_->guarded([&] { return read_queues(*database_); });
}

Result<std::optional<ServiceRecord>> Archive::service(std::string_view name) {
  return database_->guarded(
      [&] { return viewer_ ? std::nullopt : read_service(*database_, name); });
}

Result<std::optional<ScheduleRecord>> Archive::schedule(std::string_view name) {
  return database_->guarded(
      [&] { return viewer_ ? std::nullopt : read_schedule(*database_, name); });
}

Result<std::map<std::string, Archive::QueueCounts>> Archive::queue_counts() {
  return database_->guarded([&] {
    std::map<std::string, QueueCounts> counts;
    const auto count = [&](std::string_view sql, std::uint64_t QueueCounts::*member) {
      Query rows = database_->query(sql);
      for (std::string name; rows.next();) {
        rows.read(name);
        rows.read(counts[name].*member);
      }
    };
    count("SELECT name, length FROM queue_lengths WHERE length > 0", &QueueCounts::queued);
    count(
        "SELECT slot_in, count(*) FROM jobs INDEXED BY jobs_at_work WHERE ended_at IS NULL AND "
        "queued_in IS NULL AND slot_in IS NOT NULL GROUP BY slot_in",
        &QueueCounts::running);
    return counts;
  });
}

Result<std::vector<NodeRecord>> Archive::queued_in(const std::string& queue, std::int64_t most) {
  return database_->guarded([&] {
    const std::string sql = fmt::format(
        "SELECT id FROM jobs WHERE {} queued_in = ?2 ORDER BY priority DESC, id LIMIT ?3",
        viewer_ ? "submitter = ?1 AND" : "");
    return read_nodes(*database_, read_ids(database_->query(sql, viewer_, queue, most)));
  });
}

Result<std::uint64_t> Archive::place_in_queue(NodeId job) {
  return database_->guarded([&] {
    return database_
        ->query(
            "SELECT (SELECT count(*) FROM jobs WHERE queued_in = it.queued_in AND priority > "
            "it.priority) + "
            "(SELECT count(*) FROM jobs WHERE queued_in = it.queued_in AND priority = it.priority "
            "AND id <= it.id) FROM jobs AS it WHERE id = ?",
            job)
        .first<std::uint64_t>()
        .value_or(0);
  });
}

Result<std::string> Archive::boot_id() {
  return database_->guarded([&] { return read_boot_id(*database_); });
}

Result<> Archive::check_integrity() {
  return database_->guarded([&] {
    const std::string verdict =
        database_->query("PRAGMA quick_check(1)").first<std::string>().value_or("");
    if (verdict != "ok") throw_damaged(verdict);
  });
}

Result<std::vector<NodeRecord>> Archive::runs(const std::string& name, std::int64_t most) {
  return database_->guarded([&] {
    const std::string sql =
        fmt::format("SELECT id FROM jobs WHERE {} AND {} ORDER BY id DESC LIMIT ?3",
                    name.empty() ? "1" : "name = ?1", viewer_ ? "submitter = ?2" : "1");
    return read_nodes(*database_, read_ids(database_->query(sql, name, viewer_, most)));
  });
}

Result<Submission> Archive::submission(NodeId job) {
  return database_->guarded(
      [&] { return read_submission(*database_, job).value_or(Submission{}); });
}

Result<std::string> Archive::definition(NodeId job) {
  return database_->guarded([&] { return read_definition(*database_, job); });
}

Result<std::vector<AttemptRecord>> Archive::attempts(NodeId node, std::uint32_t after) {
  return database_->guarded([&] { return read_attempts(*database_, node, after); });
}

Result<std::vector<Event>> Archive::events(EventFilter filter) {
  filter.viewer = viewer_;
  return database_->guarded([&] { return read_events(*database_, filter); });
}

}  // namespace brood::store
