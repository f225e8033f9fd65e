// One row for each attempt, and beside it what the attempt had used by when.
#pragma once

#include <brood/database.hpp>

#include "money.hpp"

namespace brood::accounting {

struct Attempt {
  std::int64_t node = 0;
  std::int64_t number = 0;
  std::int64_t job = 0;
  std::string path;
  std::string user;
  std::string charge;
  std::string queue;
  std::string state;
  std::int64_t started_at = 0;
  std::int64_t seen_at = 0;  // Its end, unless it is open.
  bool is_open = false;
  std::int64_t max_rss_bytes = 0;
  Use use;
  std::string host;  // Empty for this one.
};

struct Selection {
  std::string by = "user";  // Or charge, queue, host, job, day or attempt.
  std::int64_t since = 0;
  std::int64_t until = INT64_MAX;
  std::string user{};  // Empty for all.
  std::string charge{};
};

struct Total {
  std::string name{};
  std::int64_t attempts = 0;
  std::int64_t max_rss_bytes = 0;
  Use use{};
  Money cost = 0;
  Attempt attempt{};  // By attempt, which one it is.
};

class Ledger {
 public:
  Ledger(const std::string& path, Rates rates);

  // All or none. What is there already is not counted again.
  void enter(const std::vector<Attempt>& attempts);

  // For a node that is no longer on record.
  void close(std::int64_t node);

  [[nodiscard]] std::int64_t last_closed_attempt(std::int64_t node) const;
  [[nodiscard]] std::vector<std::int64_t> open_nodes() const;
  [[nodiscard]] std::vector<Total> totals(const Selection& selection) const;

 private:
  void accrue(const Attempt& attempt);

  SQLite::Database database_;
  Rates rates_;
};

}  // namespace brood::accounting
