// What the store removes: old runs, and the old parts of services' runs.
#include <algorithm>

#include "base/strings.hpp"
#include "logs/index.hpp"
#include "os/files.hpp"
#include "os/trees.hpp"
#include "store/store.hpp"
#include "store/traffic.hpp"

namespace brood::store {
namespace {

// Of each kind of thing that a service's run gathers.
constexpr std::uint32_t kept_of_a_service = 1000;
constexpr std::uint32_t between_trims = 100;

}  // namespace

// A service's run may never end, so the oldest of what it gathers goes while it lives.
void Store::trim_services(const Changes& changes) {
  const bool is_read = read_mark_ + kept_of_a_service >= last_event_;
  std::set<NodeId> due;
  const auto count = [&](NodeId job) {
    if (++gathered_[job] >= between_trims && is_read) due.insert(job);
  };
  for (const Event& event : changes.events) {
    if (event.job != NodeId{} && (event.is_talk() || event.kind == Event::Kind::steered))
      count(event.job);
  }
  for (const NodeRecord& node : changes.nodes) {
    if (node.is_service && is_read) trim_attempts(node);
    if (is_dynamic(node.role) && has_ended(node.state)) count(node.job);
  }
  for (const NodeId job : due) {
    gathered_.erase(job);
    if (!read_node(database_, job).value_or(NodeRecord{}).is_service) continue;
    note_highest_numbers();
    trim_offspring(job);
    trim_talk(job);
  }
  for (const NodeRecord& node : changes.nodes) {
    if (node.id == node.job && has_ended(node.state)) gathered_.erase(node.job);
  }
}

void Store::trim_attempts(const NodeRecord& node) {
  if (node.attempts <= kept_of_a_service || node.attempts % between_trims != 0) return;
  const std::uint32_t last_dropped = node.attempts - kept_of_a_service;
  database_.run(
      "DELETE FROM journal WHERE job = ?1 AND node = ?2 AND time < (SELECT ended_at FROM attempts "
      "WHERE node = ?2 AND number = ?3)",
      node.job, node.id, last_dropped);
  database_.run("DELETE FROM attempts WHERE node = ? AND number <= ?", node.id, last_dropped);
}

void Store::trim_talk(NodeId job) {
  database_.run(
      "DELETE FROM journal WHERE sequence IN (SELECT sequence FROM journal WHERE job = ? AND event "
      "IN "
      "('message', 'asked', 'answered', 'withdrawn', 'steered') ORDER BY sequence DESC LIMIT -1 "
      "OFFSET ?)",
      job, kept_of_a_service);
}

// By their ends, so that one which has run for long can still be asked how it went. A task that
// waits for its offspring has an `ended_at` already.
void Store::trim_offspring(NodeId job) {
  const std::vector<NodeId> old = read_ids(database_.query(
      "WITH RECURSIVE old (id) AS (SELECT id FROM (SELECT id FROM nodes WHERE job = ?1 "
      "AND role IN ('spawned', 'handler') "
      "AND state IN ('succeeded', 'failed', 'stopped', 'skipped', 'interrupted') "
      "ORDER BY ended_at DESC, id DESC LIMIT -1 OFFSET ?2) "
      "UNION SELECT nodes.id FROM nodes, old WHERE job = ?1 AND parent = old.id) SELECT id FROM "
      "old",
      job, kept_of_a_service));
  for (const NodeId id : old) {
    const std::string log = read_node(database_, id).value_or(NodeRecord{}).log_file;
    if (log.starts_with("logs/")) logs::remove_log(os::resolve(folder_.path(), log));
    database_.run("DELETE FROM attempts WHERE node = ?", id);
    database_.run("DELETE FROM journal WHERE job = ? AND node = ?", job, id);
    database_.run("DELETE FROM nodes WHERE id = ?", id);
  }
}

Result<> Store::prune(const std::string& name, UserId submitter, std::uint32_t keep, WallTime now) {
  return database_.guarded([&] {
    // The surplus is taken from the old end, so that the work does not grow with `keep`.
    const std::uint64_t ended =
        database_
            .query("SELECT count FROM ended_runs WHERE name = ? AND submitter = ?", name, submitter)
            .first<std::uint64_t>()
            .value_or(0);
    const std::uint64_t surplus = ended - std::min<std::uint64_t>(ended, keep);
    std::vector<NodeId> runs = read_ids(database_.query(
        "SELECT id FROM jobs AS run WHERE id IN ("
        "  SELECT id FROM (SELECT id FROM jobs INDEXED BY jobs_by_end"
        "                  WHERE name = ?1 AND submitter = ?4 AND ended_at IS NOT NULL"
        "                  ORDER BY ended_at, id LIMIT ?2)"
        "  UNION SELECT id FROM jobs WHERE ended_at IS NOT NULL AND ended_at + max_age < ?3)"
        "AND NOT awaits_resume "
        "AND id < (SELECT max(id) FROM jobs WHERE submitter = run.submitter AND name = run.name)",
        name, surplus, now, submitter));
    std::erase_if(runs, [&](NodeId id) {
      return claimed_.contains(id) ||
             database_.query("SELECT max(sequence) FROM journal WHERE job = ?", id)
                     .first<std::uint64_t>() > read_mark_.load();
    });
    if (runs.empty()) return;
    database_.transaction([&] {
      note_highest_numbers();
      for (const NodeId id : runs) remove_run(id);
      remove_files_of(runs);
      database_.run("DELETE FROM journal WHERE job = 0 AND time < ?", now - Retention{}.max_age);
    });
  });
}

// Core files, and the TMPDIRs of runs that were interrupted and never resumed.
void Store::remove_files_of(std::vector<NodeId> runs) const {
  std::ranges::sort(runs);
  std::vector<std::string> folders{folder_.temp()};
  for (const std::string& user : os::list_folder(folder_.cores()))
    folders.push_back(os::resolve(folder_.cores(), user));
  for (const std::string& folder : folders) {
    for (const std::string& name : os::list_folder(folder)) {
      const NodeId job{
          parse_integer<std::uint64_t>(std::string_view(name).substr(0, name.find('-')))
              .value_or(0)};
      if (std::ranges::binary_search(runs, job))
        std::ignore = os::remove_tree(os::resolve(folder, name));
    }
  }
}

// The logs go first: after a crash the rows are still there to lead to what is left of them.
void Store::remove_run(NodeId job) {
  std::string name;
  std::int64_t definition = 0;
  std::int64_t environment = 0;
  if (Query row =
          database_.query("SELECT name, definition, environment FROM jobs WHERE id = ?", job);
      row.next()) {
    row.read(name, definition, environment);
  }
  std::ignore = os::remove_tree(os::resolve(folder_.path(), log_folder_of(name, job)));
  database_.run("DELETE FROM attempts WHERE node IN (SELECT id FROM nodes WHERE job = ?)", job);
  database_.run("DELETE FROM journal WHERE job = ?", job);
  remove_traffic_of(database_, job);
  database_.run("DELETE FROM nodes WHERE job = ?", job);
  database_.run("DELETE FROM jobs WHERE id = ?", job);
  database_.run(
      "DELETE FROM texts WHERE id IN (?1, ?2) AND NOT EXISTS (SELECT 1 FROM jobs WHERE definition "
      "= texts.id) "
      "AND NOT EXISTS (SELECT 1 FROM jobs WHERE environment = texts.id)",
      definition, environment);
}

}  // namespace brood::store
