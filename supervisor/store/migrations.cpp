#include "store/migrations.hpp"

#include <fmt/core.h>

#include <array>

namespace brood::store {
namespace {

constexpr std::int64_t application_id = 0x42524F44;  // "BROD"

// Times are microseconds since 1970. BLOB columns other than `definitions.text` are in the form of
// base/fields.hpp.
constexpr std::array steps = {R"sql(
CREATE TABLE meta (key TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID;

CREATE TABLE definitions (id INTEGER PRIMARY KEY, digest INTEGER NOT NULL, text BLOB NOT NULL);
CREATE INDEX definitions_by_digest ON definitions (digest);

CREATE TABLE jobs (
  id INTEGER PRIMARY KEY, name TEXT NOT NULL, definition INTEGER NOT NULL,
  max_age INTEGER NOT NULL, attached INTEGER NOT NULL, parent INTEGER, ended_at INTEGER,
  awaits_resume INTEGER NOT NULL, submission BLOB NOT NULL);
CREATE INDEX jobs_by_parent ON jobs (parent) WHERE parent IS NOT NULL;
CREATE INDEX jobs_to_resume ON jobs (id) WHERE awaits_resume;
CREATE INDEX jobs_by_name ON jobs (name);
CREATE INDEX jobs_by_definition ON jobs (definition);
CREATE INDEX jobs_by_end ON jobs (name, ended_at);
CREATE INDEX jobs_by_expiry ON jobs (ended_at + max_age);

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
  exit_code INTEGER, signal INTEGER, cpu INTEGER NOT NULL, max_rss_bytes INTEGER NOT NULL,
  read_bytes INTEGER NOT NULL, write_bytes INTEGER NOT NULL, lines INTEGER NOT NULL,
  lost_log_bytes INTEGER NOT NULL, PRIMARY KEY (node, number)) WITHOUT ROWID;

CREATE TABLE journal (
  sequence INTEGER PRIMARY KEY, time INTEGER NOT NULL, event TEXT NOT NULL, job INTEGER NOT NULL,
  node INTEGER NOT NULL, path TEXT NOT NULL, state TEXT NOT NULL, cause TEXT,
  reason TEXT NOT NULL);
CREATE INDEX journal_by_job ON journal (job);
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
