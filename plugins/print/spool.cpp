#include "spool.hpp"

#include <brood/text.hpp>

namespace brood::print {
namespace {

using sdk::query;

constexpr const char* first_version = R"(
CREATE TABLE requests (
  id INTEGER PRIMARY KEY AUTOINCREMENT, job INTEGER, until INTEGER, route TEXT, title TEXT,
  user TEXT, state TEXT DEFAULT 'waiting', error TEXT DEFAULT '', tries INTEGER DEFAULT 0,
  created_at INTEGER, next_try INTEGER DEFAULT 0, changed_at INTEGER);
CREATE INDEX requests_by_job ON requests (job);
CREATE INDEX requests_by_end ON requests (until);
CREATE INDEX requests_by_state ON requests (state, changed_at);
CREATE TABLE documents (
  request INTEGER, name TEXT, copies INTEGER, bytes INTEGER, origin TEXT, UNIQUE (request, name));
CREATE INDEX documents_by_origin ON documents (origin);
CREATE TABLE tasks (node INTEGER PRIMARY KEY, job INTEGER, json TEXT);
CREATE INDEX tasks_by_job ON tasks (job);
)";

std::vector<std::int64_t> numbers_from(SQLite::Statement row) {
  std::vector<std::int64_t> numbers;
  while (row.executeStep()) numbers.push_back(row.getColumn(0).getInt64());
  return numbers;
}

}  // namespace

Spool::Spool(const fs::path& folder)
    : folder_(folder / "spool"),
      database_(sdk::open_database(folder / "spool.db", {first_version})) {
  fs::create_directories(folder_);
}

std::vector<std::int64_t> Spool::add(const std::vector<Item>& items) {
  const std::lock_guard lock(mutex_);
  SQLite::Transaction transaction(database_);
  const std::int64_t first_new =
      database_.execAndGet("SELECT max(id) FROM requests").getInt64() + 1;
  std::vector<std::int64_t> ids;
  for (const Item& item : items) {
    if (!item.origin.empty() &&
        query(database_, "SELECT 1 FROM documents WHERE origin = ?", item.origin).executeStep())
      continue;
    const std::int64_t id = find_or_open(item.request, first_new);
    attach(id, item);
    if (std::ranges::count(ids, id) == 0) ids.push_back(id);
  }
  for (const std::int64_t id : ids) sdk::sync_folder(folder_of(id));
  if (!ids.empty()) sdk::sync_folder(folder_);
  transaction.commit();
  return ids;
}

// One that is complete may be on its way, so it takes more only within the same call.
std::int64_t Spool::find_or_open(const Request& request, std::int64_t first_new) {
  const auto open =
      numbers_from(query(database_, R"(
      SELECT id FROM requests WHERE job = ? AND until = ? AND route = ? AND user = ?
        AND state IN ('waiting', 'held') AND (until != 0 OR id >= ?))",
                         request.job, request.until, request.route, request.user, first_new));
  if (!open.empty()) return open.front();
  query(database_, R"(
      INSERT INTO requests (job, until, route, title, user, created_at, changed_at)
      VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?6))",
        request.job, request.until, request.route, request.title, request.user, sdk::now())
      .exec();
  const std::int64_t id = database_.getLastInsertRowid();
  fs::remove_all(folder_of(id));  // What a crash before the commit has left.
  fs::create_directory(folder_of(id));
  return id;
}

void Spool::attach(std::int64_t id, const Item& item) {
  const std::string wanted = sdk::file_name_for(item.document.name);
  std::string name = wanted;
  for (int twin = 2;
       query(database_, "SELECT 1 FROM documents WHERE request = ? AND name = ?", id, name)
           .executeStep();
       ++twin)
    name = std::to_string(twin) + "-" + wanted;
  const sdk::File file(folder_of(id) / name, O_WRONLY | O_CREAT | O_TRUNC);
  item.write(file);
  file.sync();
  query(database_, "INSERT INTO documents VALUES (?, ?, ?, ?, ?)", id, name, item.document.copies,
        std::int64_t{file.status().st_size}, item.origin)
      .exec();
}

void Spool::complete(std::int64_t node) {
  const std::lock_guard lock(mutex_);
  query(database_, "UPDATE requests SET until = 0 WHERE until = ?", node).exec();
}

std::vector<Request> Spool::select(const std::string& condition, std::int64_t value) const {
  const std::lock_guard lock(mutex_);
  std::vector<Request> requests;
  auto row = query(database_, "SELECT * FROM requests WHERE " + condition + " ORDER BY id", value);
  const auto number = [&](const char* name) { return row.getColumn(name).getInt64(); };
  const auto text = [&](const char* name) { return row.getColumn(name).getString(); };
  while (row.executeStep()) {
    Request& request = requests.emplace_back(
        Request{number("id"), number("job"), number("until"), text("route"), text("title"),
                text("user"), text("state"), text("error"), number("tries"), number("created_at"),
                number("next_try"), folder_of(number("id"))});
    if (request.state == "waiting" && request.until != 0) request.state = "gathering";
    for (auto file =
             query(database_,
                   "SELECT name, copies, bytes FROM documents WHERE request = ? ORDER BY rowid",
                   request.id);
         file.executeStep();) {
      request.documents.push_back({file.getColumn(0).getString(), file.getColumn(1).getInt64(),
                                   file.getColumn(2).getInt64()});
    }
  }
  return requests;
}

void Spool::set_state(std::int64_t id, const std::string& state) {
  const std::lock_guard lock(mutex_);
  query(database_,
        "UPDATE requests SET state = ?, error = '', next_try = 0, changed_at = ? WHERE id = ?",
        state, sdk::now(), id)
      .exec();
}

void Spool::put_off(std::int64_t id, std::int64_t next_try, const std::string& error) {
  const std::lock_guard lock(mutex_);
  query(database_, "UPDATE requests SET tries = tries + 1, next_try = ?, error = ? WHERE id = ?",
        next_try, error, id)
      .exec();
}

void Spool::forget_finished_before(std::int64_t time) {
  const std::lock_guard lock(mutex_);
  SQLite::Transaction transaction(database_);
  for (const std::int64_t id : numbers_from(query(
           database_,
           "SELECT id FROM requests WHERE state IN ('printed', 'cancelled') AND changed_at < ?",
           time))) {
    fs::remove_all(folder_of(id));
    query(database_, "DELETE FROM documents WHERE request = ?", id).exec();
    query(database_, "DELETE FROM requests WHERE id = ?", id).exec();
  }
  transaction.commit();
}

void Spool::expect(const sdk::Json& task) {
  const std::lock_guard lock(mutex_);
  const sdk::Json& node = task.at("node");
  query(database_, "REPLACE INTO tasks VALUES (?, ?, ?)", node.at("id").get<std::int64_t>(),
        node.at("job").get<std::int64_t>(), sdk::to_text(task))
      .exec();
}

void Spool::settle(std::int64_t node) {
  const std::lock_guard lock(mutex_);
  query(database_, "DELETE FROM tasks WHERE node = ?", node).exec();
}

std::vector<sdk::Json> Spool::expected(std::int64_t node_or_job) const {
  const std::lock_guard lock(mutex_);
  std::vector<sdk::Json> tasks;
  for (auto row =
           query(database_, "SELECT json FROM tasks WHERE node = ?1 OR job = ?1 ORDER BY node",
                 node_or_job);
       row.executeStep();)
    tasks.push_back(sdk::Json::parse(row.getColumn(0).getString()));
  return tasks;
}

std::vector<std::int64_t> Spool::awaited_nodes() const {
  const std::lock_guard lock(mutex_);
  return numbers_from(query(
      database_,
      "SELECT node FROM tasks UNION SELECT until FROM requests WHERE until != 0 ORDER BY 1 DESC"));
}

}  // namespace brood::print
