#include "ledger.hpp"

namespace brood::accounting {
namespace {

using sdk::query;

// A cost is in two columns, so that SQLite can add up any number of them exactly.
constexpr const char* first_version = R"(
CREATE TABLE attempts (
  node INTEGER, number INTEGER, job INTEGER, path TEXT, user TEXT, charge TEXT, queue TEXT,
  state TEXT, started_at INTEGER, seen_at INTEGER, is_open INTEGER, max_rss_bytes INTEGER,
  PRIMARY KEY (node, number)) WITHOUT ROWID;
CREATE INDEX open_attempts ON attempts (node) WHERE is_open;
CREATE TABLE accruals (
  node INTEGER, number INTEGER, time INTEGER, cpu_us INTEGER, elapsed_ms INTEGER,
  memory_mib_ms INTEGER, read_bytes INTEGER, write_bytes INTEGER, lines INTEGER,
  cost_units INTEGER, cost_billionths INTEGER);
CREATE INDEX accruals_by_attempt ON accruals (node, number);
CREATE INDEX accruals_by_time ON accruals (time);
)";

constexpr const char* with_hosts = "ALTER TABLE attempts ADD host TEXT NOT NULL DEFAULT ''";

constexpr std::string_view sums =
    "sum(cpu_us), sum(elapsed_ms), sum(memory_mib_ms), sum(read_bytes), sum(write_bytes), "
    "sum(lines)";

Use read_sums(const SQLite::Statement& row) {
  const auto at = [&](int column) { return row.getColumn(column).getInt64(); };
  return {at(0), at(1), at(2), at(3), at(4), at(5)};
}

std::string column_for(const std::string& by) {
  if (by == "job") return "substr(path, 1, instr(path || '/', '/') - 1)";
  return by == "day" ? "date(time / 1000, 'unixepoch', 'localtime')" : by;
}

}  // namespace

Ledger::Ledger(const std::string& path, Rates rates)
    : database_(sdk::open_database(path, {first_version, with_hosts})), rates_(rates) {}

void Ledger::enter(const std::vector<Attempt>& attempts) {
  if (attempts.empty()) return;
  SQLite::Transaction transaction(database_);
  for (const Attempt& attempt : attempts) {
    const int written =
        query(database_, R"(
        INSERT INTO attempts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
        ON CONFLICT DO UPDATE SET state = excluded.state, seen_at = excluded.seen_at,
          is_open = excluded.is_open, max_rss_bytes = excluded.max_rss_bytes WHERE is_open)",
              attempt.node, attempt.number, attempt.job, attempt.path, attempt.user, attempt.charge,
              attempt.queue, attempt.state, attempt.started_at, attempt.seen_at,
              static_cast<int>(attempt.is_open), attempt.max_rss_bytes, attempt.host)
            .exec();
    if (written > 0) accrue(attempt);
  }
  transaction.commit();
}

// Only the difference is priced at today's rates, so a new rate leaves the past alone.
void Ledger::accrue(const Attempt& attempt) {
  auto row = query(database_,
                   "SELECT " + std::string(sums) + " FROM accruals WHERE node = ? AND number = ?",
                   attempt.node, attempt.number);
  row.executeStep();
  const Use before = read_sums(row);
  // An attempt that a power cut ended reports nothing, and what was seen of it stands.
  const auto grown = [&](std::int64_t Use::*measure) {
    return std::max(attempt.use.*measure, before.*measure);
  };
  const Use now{grown(&Use::cpu_us),     grown(&Use::elapsed_ms),  grown(&Use::memory_mib_ms),
                grown(&Use::read_bytes), grown(&Use::write_bytes), grown(&Use::lines)};
  const Money cost = rates_.cost_of(now) - rates_.cost_of(before);
  query(database_, "INSERT INTO accruals VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", attempt.node,
        attempt.number, attempt.seen_at, now.cpu_us - before.cpu_us,
        now.elapsed_ms - before.elapsed_ms, now.memory_mib_ms - before.memory_mib_ms,
        now.read_bytes - before.read_bytes, now.write_bytes - before.write_bytes,
        now.lines - before.lines, static_cast<std::int64_t>(cost / billion),
        static_cast<std::int64_t>(cost % billion))
      .exec();
}

void Ledger::close(std::int64_t node) {
  query(database_, "UPDATE attempts SET is_open = 0, state = '' WHERE node = ? AND is_open", node)
      .exec();
}

std::int64_t Ledger::last_closed_attempt(std::int64_t node) const {
  auto row =
      query(database_, "SELECT max(number) FROM attempts WHERE node = ? AND NOT is_open", node);
  row.executeStep();
  return row.getColumn(0).getInt64();
}

std::vector<std::int64_t> Ledger::open_nodes() const {
  std::vector<std::int64_t> nodes;
  for (auto row = query(database_, "SELECT node FROM attempts WHERE is_open"); row.executeStep();)
    nodes.push_back(row.getColumn(0).getInt64());
  return nodes;
}

std::vector<Total> Ledger::totals(const Selection& selection) const {
  const bool singly = selection.by == "attempt";
  const std::string column = column_for(selection.by);
  const std::string group = singly ? "node, number" : column;
  auto row = query(
      database_,
      "SELECT " + std::string(sums) +
          ", sum(cost_units) AS units, sum(cost_billionths) AS billionths, count(DISTINCT node || "
          "'.' || number) AS count, "
          "max(max_rss_bytes) AS peak, " +
          (singly ? "path" : column) +
          " AS name, attempts.* FROM accruals JOIN attempts USING (node, number) "
          "WHERE time >= ?1 AND time < ?2 AND ?3 IN ('', user) AND ?4 IN ('', charge) GROUP BY " +
          group + " ORDER BY " + group,
      selection.since, selection.until, selection.user, selection.charge);
  const auto number = [&](const char* name) { return row.getColumn(name).getInt64(); };
  const auto text = [&](const char* name) { return row.getColumn(name).getString(); };
  std::vector<Total> totals;
  while (row.executeStep()) {
    Total& total =
        totals.emplace_back(Total{text("name"), number("count"), number("peak"), read_sums(row),
                                  Money{number("units")} * billion + number("billionths")});
    if (singly)
      total.attempt = {number("node"),
                       number("number"),
                       number("job"),
                       text("path"),
                       text("user"),
                       text("charge"),
                       text("queue"),
                       text("state"),
                       number("started_at"),
                       number("seen_at"),
                       number("is_open") != 0,
                       total.max_rss_bytes,
                       total.use,
                       text("host")};
  }
  return totals;
}

}  // namespace brood::accounting
