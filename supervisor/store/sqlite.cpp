#include "store/sqlite.hpp"

#include <fmt/core.h>
#include <sqlite3.h>

#include "os/fd.hpp"

namespace brood::store {
namespace {

[[noreturn]] void throw_last_error(sqlite3* database) {
  const int code = sqlite3_errcode(database);
  std::string message = sqlite3_errmsg(database);
  if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB) throw_damaged(message);
  if (const int system = sqlite3_system_errno(database);
      system != 0 && (code == SQLITE_IOERR || code == SQLITE_CANTOPEN)) {
    message += " (" + os::error_text(system) + ")";
  }
  throw SqlError(message);
}

std::string snapshot_uri(std::string_view path) {
  std::string uri = "file:";
  for (const char byte : path) uri += fmt::format("%{:02x}", static_cast<unsigned char>(byte));
  return uri + "?immutable=1";
}

}  // namespace

void throw_damaged(std::string_view what) {
  throw SqlError("the store is damaged: " + std::string(what) +
                 ". It has been left as it is; restore it from a copy, or move the whole state "
                 "folder aside to start afresh");
}

Query::~Query() {
  if (statement_ == nullptr) return;
  sqlite3_reset(statement_);
  sqlite3_clear_bindings(statement_);
}

bool Query::next() {
  column_ = 0;
  const int result = sqlite3_step(statement_);
  if (result != SQLITE_ROW && result != SQLITE_DONE)
    throw_last_error(sqlite3_db_handle(statement_));
  return result == SQLITE_ROW;
}

void Query::bind_integer(int index, std::int64_t value) {
  if (sqlite3_bind_int64(statement_, index, value) != SQLITE_OK) {
    throw_last_error(sqlite3_db_handle(statement_));
  }
}

void Query::bind_bytes(int index, std::string_view bytes, bool as_text) {
  const char* data = bytes.empty() ? "" : bytes.data();  // A null pointer would bind NULL.
  const int result =
      as_text ? sqlite3_bind_text64(statement_, index, data, bytes.size(), SQLITE_TRANSIENT,
                                    SQLITE_UTF8)
              : sqlite3_bind_blob64(statement_, index, data, bytes.size(), SQLITE_TRANSIENT);
  if (result != SQLITE_OK) throw_last_error(sqlite3_db_handle(statement_));
}

bool Query::is_null(int column) const {
  return sqlite3_column_type(statement_, column) == SQLITE_NULL;
}

std::int64_t Query::integer_at(int column) const {
  return sqlite3_column_int64(statement_, column);
}

std::string_view Query::bytes_at(int column) const {
  const auto* data = static_cast<const char*>(sqlite3_column_blob(statement_, column));
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_, column))};
}

void Database::Closer::operator()(sqlite3* database) const { sqlite3_close_v2(database); }
void Database::Closer::operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }

Database::Database(const std::string& path, Access access) : path_(path), access_(access) {
  constexpr int busy_milliseconds = 10'000;
  int flags = access <= Access::read ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE;
  if (access == Access::snapshot) flags |= SQLITE_OPEN_URI;
  const std::string name = access == Access::snapshot ? snapshot_uri(path) : path;
  if (access == Access::create) flags |= SQLITE_OPEN_CREATE;
  sqlite3* handle = nullptr;
  const int result = sqlite3_open_v2(name.c_str(), &handle, flags | SQLITE_OPEN_NOMUTEX, nullptr);
  handle_.reset(handle);
  if (result != SQLITE_OK) throw_last_error(handle);
  // SQLite would settle for reading.
  if (access >= Access::write && sqlite3_db_readonly(handle, "main") == 1)
    throw SqlError("the file is write-protected");
  sqlite3_busy_timeout(handle, busy_milliseconds);
}

void Database::execute(const std::string& script) {
  if (sqlite3_exec(handle_.get(), script.c_str(), nullptr, nullptr, nullptr) != SQLITE_OK) {
    throw_last_error(handle_.get());
  }
}

sqlite3_stmt* Database::prepare(std::string_view sql) {
  if (const auto found = statements_.find(sql); found != statements_.end())
    return found->second.get();
  sqlite3_stmt* statement = nullptr;
  if (sqlite3_prepare_v3(handle_.get(), sql.data(), static_cast<int>(sql.size()),
                         SQLITE_PREPARE_PERSISTENT, &statement, nullptr) != SQLITE_OK) {
    throw_last_error(handle_.get());
  }
  statements_[std::string(sql)].reset(statement);
  return statement;
}

// After some errors SQLite has rolled back by itself.
void Database::roll_back() {
  if (sqlite3_get_autocommit(handle_.get()) == 0) {
    sqlite3_exec(handle_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
  }
}

}  // namespace brood::store
