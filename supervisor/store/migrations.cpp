#include "store/migrations.hpp"

#include <fmt/core.h>

#include <array>

namespace brood::store {
namespace {

constexpr std::int64_t application_id = 0x42524F44;  // "BROD"

// Times are microseconds since 1970. Many jobs share a definition or an environment, which are
// `texts`. Other BLOB columns are in the form of base/fields.hpp.
constexpr std::array steps = {R"sql(
CREATE TABLE meta (key TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID;

CREATE TABLE texts (id INTEGER PRIMARY KEY, digest INTEGER NOT NULL, text BLOB NOT NULL);
CREATE INDEX texts_by_digest ON texts (digest);

CREATE TABLE jobs (
  id INTEGER PRIMARY KEY, name TEXT NOT NULL, definition INTEGER NOT NULL,
  environment INTEGER NOT NULL, max_age INTEGER NOT NULL, attached INTEGER NOT NULL, submitter INTEGER NOT NULL,
  improvised INTEGER NOT NULL, submission BLOB NOT NULL, parent INTEGER, ended_at INTEGER,
  awaits_resume INTEGER NOT NULL DEFAULT 0, queued_in TEXT, priority INTEGER, slot_in TEXT);
CREATE INDEX jobs_by_parent ON jobs (parent) WHERE parent IS NOT NULL;
CREATE INDEX jobs_to_resume ON jobs (id) WHERE awaits_resume;
CREATE INDEX jobs_at_work ON jobs (id) WHERE ended_at IS NULL AND queued_in IS NULL;
CREATE INDEX jobs_in_order ON jobs (queued_in, priority DESC, id) WHERE queued_in IS NOT NULL;
CREATE INDEX jobs_in_own_order ON jobs (submitter, queued_in, priority DESC, id)
  WHERE queued_in IS NOT NULL;
CREATE INDEX jobs_by_name ON jobs (name, improvised);
CREATE INDEX jobs_by_submitter ON jobs (submitter, name);
CREATE INDEX jobs_by_definition ON jobs (definition);
CREATE INDEX jobs_by_environment ON jobs (environment);
CREATE INDEX jobs_by_end ON jobs (name, submitter, ended_at) WHERE ended_at IS NOT NULL;
CREATE INDEX jobs_by_expiry ON jobs (ended_at + max_age) WHERE ended_at IS NOT NULL;

CREATE TABLE queues (name TEXT PRIMARY KEY, details BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE queue_lengths (name TEXT PRIMARY KEY, length INTEGER NOT NULL) WITHOUT ROWID;
CREATE TRIGGER count_queued_jobs AFTER UPDATE OF queued_in ON jobs
WHEN old.queued_in IS NOT new.queued_in BEGIN
  UPDATE queue_lengths SET length = length - 1 WHERE name = old.queued_in;
  INSERT INTO queue_lengths SELECT new.queued_in, 1 WHERE new.queued_in IS NOT NULL
    ON CONFLICT (name) DO UPDATE SET length = length + 1;
END;

CREATE TABLE schedules (name TEXT PRIMARY KEY, details BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE services (name TEXT PRIMARY KEY, details BLOB NOT NULL) WITHOUT ROWID;

CREATE TABLE nodes (
  id INTEGER PRIMARY KEY, job INTEGER NOT NULL, parent INTEGER, role TEXT NOT NULL,
  kind TEXT NOT NULL, position INTEGER NOT NULL, name TEXT NOT NULL, path TEXT NOT NULL,
  retired INTEGER NOT NULL, state TEXT NOT NULL, cause TEXT, reason TEXT NOT NULL,
  attempts INTEGER NOT NULL, started_at INTEGER, ended_at INTEGER, details BLOB NOT NULL);
CREATE INDEX nodes_by_job ON nodes (job);

CREATE TABLE attempts (
  node INTEGER NOT NULL, number INTEGER NOT NULL, started_at INTEGER NOT NULL,
  ended_at INTEGER NOT NULL, state TEXT NOT NULL, cause TEXT, reason TEXT NOT NULL,
  exit_code INTEGER, signal INTEGER, usage BLOB NOT NULL, own_usage BLOB NOT NULL,
  PRIMARY KEY (node, number)) WITHOUT ROWID;

CREATE TABLE journal (
  sequence INTEGER PRIMARY KEY, time INTEGER NOT NULL, event TEXT NOT NULL, job INTEGER NOT NULL,
  node INTEGER NOT NULL, path TEXT NOT NULL, state TEXT, cause TEXT, reason TEXT NOT NULL,
  actor TEXT NOT NULL);
CREATE INDEX journal_by_job ON journal (job);
)sql",
                              R"sql(
CREATE TABLE calls (id INTEGER PRIMARY KEY, details BLOB NOT NULL);
CREATE TABLE names (
  job INTEGER NOT NULL, name BLOB NOT NULL, details BLOB NOT NULL,
  PRIMARY KEY (job, name)) WITHOUT ROWID;
CREATE TABLE posts (
  job INTEGER NOT NULL, name BLOB NOT NULL, sequence INTEGER NOT NULL, details BLOB NOT NULL,
  PRIMARY KEY (job, name, sequence)) WITHOUT ROWID;
CREATE INDEX nodes_by_path ON nodes (job, path);

CREATE TABLE ended_runs (
  name TEXT NOT NULL, submitter INTEGER NOT NULL, count INTEGER NOT NULL,
  PRIMARY KEY (name, submitter)) WITHOUT ROWID;
INSERT INTO ended_runs
  SELECT name, submitter, count(*) FROM jobs WHERE ended_at IS NOT NULL GROUP BY name, submitter;
CREATE TRIGGER count_ended_runs AFTER UPDATE OF ended_at ON jobs
WHEN (old.ended_at IS NULL) != (new.ended_at IS NULL) BEGIN
  INSERT INTO ended_runs VALUES (new.name, new.submitter, iif(new.ended_at IS NULL, -1, 1))
    ON CONFLICT (name, submitter) DO UPDATE SET count = count + excluded.count;
END;
CREATE TRIGGER count_removed_runs AFTER DELETE ON jobs WHEN old.ended_at IS NOT NULL BEGIN
  UPDATE ended_runs SET count = count - 1 WHERE name = old.name AND submitter = old.submitter;
END;
)sql"};

}  // namespace

Migrations all_migrations() { return steps; }

std::size_t check_version(Database& database, Migrations migrations) {
  if (database.query("PRAGMA application_id").first<std::int64_t>() != application_id) {
    throw_damaged("it is empty, or not Brood's");
  }
  const auto version = database.query("PRAGMA user_version").first<std::size_t>().value_or(0);
  if (version > migrations.size()) {
    throw SqlError(fmt::format("written by a newer Brood (store version {}; this one knows {})",
                               version, migrations.size()));
  }
  return version;
}

void migrate(Database& database, std::size_t version, Migrations migrations) {
  if (version == migrations.size()) return;
  database.transaction([&] {
    for (const char* step : migrations.subspan(version)) database.execute(step);
    database.execute(fmt::format("PRAGMA application_id = {}; PRAGMA user_version = {}",
                                 application_id, migrations.size()));
  });
}

}  // namespace brood::store
