// For a plugin that keeps its state in SQLite. It needs SQLiteCpp.
#pragma once

#include <SQLiteCpp/SQLiteCpp.h>
#include <SQLiteCpp/VariadicBind.h>

#include <brood/system.hpp>
#include <string>
#include <vector>

namespace brood::sdk {

// Each of `steps` leads from one version to the next. Add to the list; never change what is in it.
inline SQLite::Database open_database(const std::string& path,
                                      const std::vector<const char*>& steps) {
  if (!fs::exists(path))
    File(path, O_WRONLY | O_CREAT).sync();  // Private, and so are its journals.
  SQLite::Database database(path, SQLite::OPEN_READWRITE | SQLite::OPEN_CREATE, 5000);
  database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
  std::size_t version = database.execAndGet("PRAGMA user_version").getUInt();
  if (version > steps.size()) throw std::runtime_error(path + " was written by a later version");
  for (; version < steps.size(); ++version) {
    SQLite::Transaction transaction(database);
    database.exec(steps[version]);
    database.exec("PRAGMA user_version = " + std::to_string(version + 1));
    transaction.commit();
  }
  return database;
}

template <typename... Values>
SQLite::Statement query(const SQLite::Database& database, const std::string& sql,
                        const Values&... values) {
  SQLite::Statement statement(database, sql);
  if constexpr (sizeof...(values) > 0) SQLite::bind(statement, values...);
  return statement;
}

}  // namespace brood::sdk
