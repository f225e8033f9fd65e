#include "store/rows.hpp"

#include <algorithm>

#include "base/fields.hpp"
#include "base/strings.hpp"

namespace brood::store {
namespace {

const std::string select_nodes =
    "SELECT id, job, parent, role, kind, position, name, path, retired, state, cause, reason, "
    "attempts, started_at, ended_at, details FROM nodes ";

std::int64_t intern_definition(Database& database, const std::string& text) {
  const std::uint64_t digest = digest_of(text);
  const auto find = [&] {
    return database
        .query("SELECT id FROM definitions WHERE digest = ? AND text = ?", digest, Blob{text})
        .first<std::int64_t>();
  };
  if (const auto known = find()) return *known;
  database.run("INSERT INTO definitions (digest, text) VALUES (?, ?)", digest, Blob{text});
  return find().value_or(0);
}

template <typename Record>
void read_packed(Query& row, Record& record) {
  std::string packed;
  row.read(packed);
  if (!fields::decode(packed, record)) throw_damaged("a record cannot be decoded");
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
  database.run("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, NULL, NULL, 0, ?)", job.id,
               job.spec->root->name, intern_definition(database, job.spec->definition),
               job.spec->retention.max_age, job.submission.attached,
               Blob{fields::encode(job.submission)});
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
  database.run(
      "UPDATE jobs SET ended_at = ?2, parent = ?3, awaits_resume = ?4 AND NOT attached "
      "WHERE id = ?1 AND (ended_at IS NOT ?2 OR parent IS NOT ?3)",
      node.id, has_ended(node.state) ? node.ended_at : std::nullopt, node.parent,
      node.state == State::interrupted && !node.is_service && node.resume != ResumeRule::never);
}

void write_service(Database& database, const ServiceRecord& service) {
  if (!service.declared) return database.run("DELETE FROM services WHERE name = ?", service.name);
  database.run("INSERT OR REPLACE INTO services VALUES (?, ?)", service.name,
               Blob{fields::encode(service)});
}

std::string read_boot_id(Database& database) {
  return database.query("SELECT value FROM meta WHERE key = 'boot_id'")
      .first<std::string>()
      .value_or("");
}

std::vector<ServiceRecord> read_services(Database& database) {
  std::vector<ServiceRecord> services;
  Query rows = database.query("SELECT details FROM services ORDER BY name");
  while (rows.next()) read_packed(rows, services.emplace_back());
  return services;
}

std::vector<NodeId> read_live_jobs(Database& database) {
  // Spelled so that the index on expiry finds them.
  auto live = read_ids(database.query("SELECT id FROM jobs WHERE ended_at + max_age IS NULL"));
  std::ranges::sort(live);
  return live;
}

std::vector<NodeId> read_jobs_to_resume(Database& database) {
  return read_ids(database.query("SELECT id FROM jobs WHERE awaits_resume ORDER BY id"));
}

void write_attempt(Database& database, const AttemptRecord& attempt) {
  const Outcome& outcome = attempt.outcome;
  const Usage& usage = attempt.usage;
  database.run(
      "INSERT OR REPLACE INTO attempts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
      attempt.node, attempt.number, attempt.started_at, attempt.ended_at, outcome.state,
      outcome.cause, outcome.reason, outcome.exit_code, outcome.signal, usage.cpu,
      usage.max_rss_bytes, usage.read_bytes, usage.write_bytes, usage.lines, usage.lost_log_bytes);
}

void write_event(Database& database, const Event& event) {
  database.run("INSERT OR REPLACE INTO journal VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", event.sequence,
               event.time, event.kind, event.job, event.node, event.path, event.state, event.cause,
               event.reason);
}

std::optional<NodeRecord> read_node(Database& database, NodeId id) {
  Query row = database.query(select_nodes + "WHERE id = ?", id);
  return row.next() ? std::optional(node_from(row)) : std::nullopt;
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
  auto definition = database
                        .query(
                            "SELECT text FROM definitions, jobs WHERE jobs.id = ? AND "
                            "definitions.id = definition",
                            job)
                        .first<std::string>();
  if (!definition) throw_damaged("run " + to_string(job) + " has no definition");
  return std::move(*definition);
}

std::optional<StoredJob> read_job(Database& database, NodeId job) {
  auto submission = read_submission(database, job);
  if (!submission) return std::nullopt;
  return StoredJob{job, read_definition(database, job), std::move(*submission),
                   read_family(database, job)};
}

std::vector<AttemptRecord> read_attempts(Database& database, NodeId node) {
  std::vector<AttemptRecord> attempts;
  Query rows = database.query(
      "SELECT node, number, started_at, ended_at, state, cause, reason, exit_code, signal, cpu, "
      "max_rss_bytes, read_bytes, write_bytes, lines, lost_log_bytes FROM attempts "
      "WHERE node = ? ORDER BY number",
      node);
  while (rows.next()) {
    AttemptRecord& attempt = attempts.emplace_back();
    Outcome& outcome = attempt.outcome;
    Usage& usage = attempt.usage;
    rows.read(attempt.node, attempt.number, attempt.started_at, attempt.ended_at, outcome.state,
              outcome.cause, outcome.reason, outcome.exit_code, outcome.signal, usage.cpu,
              usage.max_rss_bytes, usage.read_bytes, usage.write_bytes, usage.lines,
              usage.lost_log_bytes);
  }
  return attempts;
}

std::vector<Event> read_events(Database& database, std::optional<NodeId> job,
                               std::uint64_t sequence, std::int64_t most) {
  Query rows = database.query(std::string("SELECT sequence, time, event, job, node, path, state, "
                                          "cause, reason FROM journal WHERE ") +
                                  (job ? "job = ?1 AND " : "") +
                                  "sequence > ?2 ORDER BY sequence DESC LIMIT ?3",
                              job, sequence, most);
  std::vector<Event> events;
  while (rows.next()) {
    Event& event = events.emplace_back();
    rows.read(event.sequence, event.time, event.kind, event.job, event.node, event.path,
              event.state, event.cause, event.reason);
  }
  std::ranges::reverse(events);
  return events;
}

std::vector<NodeId> read_ids(Query query) {
  std::vector<NodeId> ids;
  while (query.next()) query.read(ids.emplace_back());
  return ids;
}

}  // namespace brood::store
