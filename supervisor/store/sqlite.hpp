// A thin layer over SQLite. It throws; the store turns that into a Result at its edge.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>

#include "base/enum_names.hpp"
#include "base/result.hpp"
#include "base/time.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace brood::store {

class SqlError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

[[noreturn]] void throw_damaged(std::string_view what);

struct Blob {
  std::string_view bytes;
};

// One use of a prepared statement.
class Query {
 public:
  explicit Query(sqlite3_stmt* statement) : statement_(statement) {}
  Query(Query&& other) noexcept : statement_(std::exchange(other.statement_, nullptr)) {}
  ~Query();

  template <typename T>
  void bind(int index, const T& value) {
    if constexpr (std::is_same_v<T, Blob>) {
      bind_bytes(index, value.bytes, false);
    } else if constexpr (NamedEnum<T>) {
      bind_bytes(index, name_of(value), true);
    } else if constexpr (std::is_convertible_v<T, std::string_view>) {
      bind_bytes(index, value, true);
    } else if constexpr (std::is_same_v<T, WallTime>) {
      bind_integer(index, value.time_since_epoch().count());
    } else if constexpr (std::is_same_v<T, Duration>) {
      bind_integer(index, value.count());
    } else {
      bind_integer(index, static_cast<std::int64_t>(value));
    }
  }
  template <typename T>
  void bind(int index, const std::optional<T>& value) {
    if (value) bind(index, *value);
  }

  // Whether there is another row.
  bool next();

  // Reads the next columns of the present row.
  template <typename... Targets>
  void read(Targets&... targets) {
    (read_one(targets), ...);
  }

  // The first column of the first row.
  template <typename T>
  std::optional<T> first() {
    std::optional<T> value;
    if (next()) read(value);
    return value;
  }

 private:
  template <typename T>
  void read_one(T& target) {
    const int column = column_++;
    if constexpr (NamedEnum<T>) {
      const auto named = enum_named<T>(bytes_at(column));
      if (!named) throw_damaged("a record has an unknown state or kind");
      target = *named;
    } else if constexpr (std::is_same_v<T, std::string>) {
      target = bytes_at(column);
    } else if constexpr (std::is_same_v<T, WallTime> || std::is_same_v<T, Duration>) {
      target = T(Duration(integer_at(column)));
    } else {
      target = static_cast<T>(integer_at(column));
    }
  }
  template <typename T>
  void read_one(std::optional<T>& target) {
    if (is_null(column_)) {
      ++column_;
      target.reset();
    } else {
      read_one(target.emplace());
    }
  }

  void bind_integer(int index, std::int64_t value);
  void bind_bytes(int index, std::string_view bytes, bool as_text);
  [[nodiscard]] bool is_null(int column) const;
  [[nodiscard]] std::int64_t integer_at(int column) const;
  [[nodiscard]] std::string_view bytes_at(int column) const;

  sqlite3_stmt* statement_;
  int column_ = 0;
};

class Database {
 public:
  // `snapshot` reads the main file alone, with no locks and no need to write anything.
  enum class Access { snapshot, read, write, create };
  Database(const std::string& path, Access access);

  [[nodiscard]] Access access() const { return access_; }

  void execute(const std::string& script);

  // Statements are prepared once, so each text can have only one Query at a time.
  template <typename... Values>
  Query query(std::string_view sql, const Values&... values) {
    Query query(prepare(sql));
    [[maybe_unused]] int index = 0;
    (query.bind(++index, values), ...);
    return query;
  }

  template <typename... Values>
  void run(std::string_view sql, const Values&... values) {
    query(sql, values...).next();
  }

  // Commits if `work` returns, and rolls back if it throws.
  template <typename Work>
  void transaction(Work work) {
    run("BEGIN IMMEDIATE");
    try {
      work();
      run("COMMIT");
    } catch (...) {
      roll_back();
      throw;
    }
  }

  // Runs `work`, and turns a failure of the database into an error that names it.
  template <typename Work>
  auto guarded(Work work) -> Result<decltype(work())> {
    return guard(path_, work);
  }

  template <typename Work>
  static auto guard(const std::string& path, Work work) -> Result<decltype(work())> {
    try {
      if constexpr (std::is_void_v<decltype(work())>) {
        work();
        return {};
      } else {
        return work();
      }
    } catch (const SqlError& error) {
      return fail(path + ": " + error.what());
    }
  }

 private:
  struct Closer {
    void operator()(sqlite3* database) const;
    void operator()(sqlite3_stmt* statement) const;
  };

  sqlite3_stmt* prepare(std::string_view sql);
  void roll_back();

  std::string path_;
  Access access_;
  std::unique_ptr<sqlite3, Closer> handle_;
  std::map<std::string, std::unique_ptr<sqlite3_stmt, Closer>, std::less<>> statements_;
};

}  // namespace brood::store
