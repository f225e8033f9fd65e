#include "store/rows.hpp"

#include <algorithm>

#include "base/fields.hpp"
#include "base/strings.hpp"
#include "store/packed.hpp"

namespace brood::store {
namespace {

const std::string select_nodes =
    "SELECT id, job, parent, role, kind, position, name, path, retired, state, cause, reason, "
    "attempts, started_at, ended_at, details FROM nodes ";

std::int64_t intern_text(Database& database, std::string_view text) {
  const std::uint64_t digest = digest_of(text);
  const auto find = [&] {
    return database.query("SELECT id FROM texts WHERE digest = ? AND text = ?", digest, Blob{text})
        .first<std::int64_t>();
  };
  if (const auto known = find()) return *known;
  database.run("INSERT INTO texts (digest, text) VALUES (?, ?)", digest, Blob{text});
  return find().value_or(0);
}

template <typename Record>
void write_named(Database& database, const std::string& table, const std::string& name,
                 const Record& record, bool keep) {
  if (!keep) return database.run("DELETE FROM " + table + " WHERE name = ?", name);
  database.run("INSERT OR REPLACE INTO " + table + " VALUES (?, ?)", name,
               Blob{fields::encode(record)});
}

template <typename Record>
std::vector<Record> read_all_named(Database& database, const std::string& table) {
  std::vector<Record> records;
  Query rows = database.query("SELECT details FROM " + table + " ORDER BY name");
  while (rows.next()) read_packed(rows, records.emplace_back());
  return records;
}

template <typename Record>
std::optional<Record> read_named(Database& database, const std::string& table,
                                 std::string_view name) {
  std::optional<Record> record;
  Query row = database.query("SELECT details FROM " + table + " WHERE name = ?", name);
  if (row.next()) read_packed(row, record.emplace());
  return record;
}

std::string read_text(Database& database, NodeId job, const std::string& column) {
  auto text =
      database.query("SELECT text FROM texts, jobs WHERE jobs.id = ? AND texts.id = " + column, job)
          .first<std::string>();
  if (!text) throw_damaged("run " + to_string(job) + " has no " + column);
  return std::move(*text);
}

NodeRecord node_from(Query& row) {
  NodeRecord node;
  row.read(node.id, node.job, node.parent, node.role, node.kind, node.position, node.name,
           node.path, node.retired, node.state, node.cause, node.reason, node.attempts,
           node.started_at, node.ended_at);
  read_packed(row, node);
  return node;
}

}  // namespace

void write_job(Database& database, const JobRecord& job) {
  Submission submission = job.submission;
  const SharedText environment = std::exchange(submission.environment, {});
  database.run(
      "INSERT INTO jobs (id, name, definition, max_age, attached, submitter, improvised, "
      "submission, environment) "
      "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET attached = ?5, submission "
      "= ?8",
      job.id, job.spec->root->name, intern_text(database, job.spec->definition),
      job.spec->retention.max_age, submission.attached, submission.submitter.uid,
      submission.is_guest() && submission.brings_definition, Blob{fields::encode(submission)},
      intern_text(database, environment.view()));
}

void write_node(Database& database, const NodeRecord& node) {
  database.run(
      "INSERT INTO nodes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) "
      "ON CONFLICT (id) DO UPDATE SET position = ?6, retired = ?9, state = ?10, cause = ?11, "
      "reason = ?12, attempts = ?13, started_at = ?14, ended_at = ?15, details = ?16",
      node.id, node.job, node.parent, node.role, node.kind, node.position, node.name, node.path,
      node.retired, node.state, node.cause, node.reason, node.attempts, node.started_at,
      node.ended_at, Blob{fields::encode(node)});
  if (node.id != node.job) return;
  const bool ended = has_ended(node.state);
  const auto queue_if = [&](bool so) {
    return so && node.grant ? std::optional(node.grant->queue) : std::nullopt;
  };
  database.run(
      "UPDATE jobs SET ended_at = ?2, parent = ?3, awaits_resume = ?4 AND NOT attached, queued_in "
      "= ?5, "
      "priority = ?6, slot_in = ?7 WHERE id = ?1 AND (ended_at, parent, queued_in, priority, "
      "slot_in) IS NOT (?2, ?3, ?5, ?6, ?7)",
      node.id, ended ? node.ended_at : std::nullopt, node.parent,
      node.state == State::interrupted && !node.is_service && node.resume != ResumeRule::never,
      queue_if(node.state == State::queued), node.tuning.priority.value_or(default_priority),
      queue_if(node.progress.turn == Turn::taken));
}

void write_queue(Database& database, const QueueRecord& queue) {
  write_named(database, "queues", queue.rules.name, queue,
              queue.declared || queue.held || queue.slots());
}

void write_schedule(Database& database, const ScheduleRecord& schedule) {
  write_named(database, "schedules", schedule.name, schedule, schedule.timetable.has_value());
}

void write_service(Database& database, const ServiceRecord& service) {
  write_named(database, "services", service.name, service, service.declared);
}

std::string read_boot_id(Database& database) {
  return database.query("SELECT value FROM meta WHERE key = 'boot_id'")
      .first<std::string>()
      .value_or("");
}

Remembered read_remembered(Database& database) {
  return {read_all_named<ServiceRecord>(database, "services"), read_queues(database),
          read_all_named<ScheduleRecord>(database, "schedules")};
}

std::vector<QueueRecord> read_queues(Database& database) {
  return read_all_named<QueueRecord>(database, "queues");
}

std::optional<ServiceRecord> read_service(Database& database, std::string_view name) {
  return read_named<ServiceRecord>(database, "services", name);
}

std::optional<ScheduleRecord> read_schedule(Database& database, std::string_view name) {
  return read_named<ScheduleRecord>(database, "schedules", name);
}

std::vector<NodeId> read_jobs_at_work(Database& database, Viewer viewer) {
  return read_ids(
      database.query("SELECT id FROM jobs INDEXED BY jobs_at_work WHERE ended_at IS NULL AND "
                     "queued_in IS NULL AND "
                     "(?1 IS NULL OR submitter = ?1) ORDER BY id",
                     viewer));
}

std::vector<NodeId> read_jobs_to_resume(Database& database, Viewer viewer) {
  return read_ids(database.query(
      "SELECT id FROM jobs WHERE awaits_resume AND (?1 IS NULL OR submitter = ?1) ORDER BY id",
      viewer));
}

void write_attempt(Database& database, const AttemptRecord& attempt) {
  const Outcome& outcome = attempt.outcome;
  database.run("INSERT OR REPLACE INTO attempts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
               attempt.node, attempt.number, attempt.started_at, attempt.ended_at, outcome.state,
               outcome.cause, outcome.reason, outcome.exit_code, outcome.signal,
               Blob{fields::encode(attempt.usage)}, Blob{fields::encode(attempt.own_usage)});
}

void write_event(Database& database, const Event& event) {
  database.run("INSERT OR REPLACE INTO journal VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
               event.sequence, event.time, event.kind, event.job, event.node, event.path,
               event.state, event.cause, event.reason, event.by);
}

std::optional<NodeRecord> read_node(Database& database, NodeId id) {
  Query row = database.query(select_nodes + "WHERE id = ?", id);
  return row.next() ? std::optional(node_from(row)) : std::nullopt;
}

std::optional<NodeRecord> read_node_at(Database& database, NodeId job, const std::string& path) {
  const auto id = database.query("SELECT max(id) FROM nodes WHERE job = ? AND path = ?", job, path)
                      .first<NodeId>();
  return id ? read_node(database, *id) : std::nullopt;
}

std::vector<NodeRecord> read_family(Database& database, NodeId job) {
  std::vector<NodeRecord> nodes;
  Query rows = database.query(select_nodes + "WHERE job = ? ORDER BY id", job);
  while (rows.next()) nodes.push_back(node_from(rows));
  return nodes;
}

std::optional<Submission> read_submission(Database& database, NodeId job) {
  Query row = database.query("SELECT submission FROM jobs WHERE id = ?", job);
  if (!row.next()) return std::nullopt;
  Submission submission;
  read_packed(row, submission);
  return submission;
}

std::string read_definition(Database& database, NodeId job) {
  return read_text(database, job, "definition");
}

std::optional<StoredJob> read_job(Database& database, NodeId job) {
  auto submission = read_submission(database, job);
  if (!submission) return std::nullopt;
  submission->environment = SharedText(read_text(database, job, "environment"));
  return StoredJob{job, SharedText(read_definition(database, job)), std::move(*submission),
                   read_family(database, job)};
}

std::vector<AttemptRecord> read_attempts(Database& database, NodeId node, std::uint32_t after) {
  std::vector<AttemptRecord> attempts;
  Query rows = database.query(
      "SELECT node, number, started_at, ended_at, state, cause, reason, exit_code, signal, usage, "
      "own_usage FROM attempts WHERE node = ? AND number > ? ORDER BY number",
      node, after);
  while (rows.next()) {
    AttemptRecord& attempt = attempts.emplace_back();
    Outcome& outcome = attempt.outcome;
    rows.read(attempt.node, attempt.number, attempt.started_at, attempt.ended_at, outcome.state,
              outcome.cause, outcome.reason, outcome.exit_code, outcome.signal);
    read_packed(rows, attempt.usage);
    read_packed(rows, attempt.own_usage);
  }
  return attempts;
}

std::vector<Event> read_events(Database& database, const EventFilter& filter) {
  std::string sql =
      "SELECT sequence, time, event, job, node, path, state, cause, reason, actor FROM journal "
      "WHERE sequence > ?2";
  if (filter.job) sql += " AND job = ?1";
  if (filter.viewer) sql += " AND job IN (SELECT id FROM jobs WHERE submitter = ?4)";
  sql +=
      " AND (?5 = '' OR path = ?5 OR substr(path, 1, length(?5) + 1) = ?5 || '/') ORDER BY "
      "sequence";
  Query rows = database.query(sql + (filter.latest ? " DESC LIMIT ?3" : " LIMIT ?3"), filter.job,
                              filter.after, filter.most, filter.viewer, filter.path);
  std::vector<Event> events;
  while (rows.next()) {
    Event& event = events.emplace_back();
    rows.read(event.sequence, event.time, event.kind, event.job, event.node, event.path,
              event.state, event.cause, event.reason, event.by);
  }
  if (filter.latest) std::ranges::reverse(events);
  return events;
}

std::vector<NodeId> read_ids(Query query) {
  std::vector<NodeId> ids;
  while (query.next()) query.read(ids.emplace_back());
  return ids;
}

}  // namespace brood::store
