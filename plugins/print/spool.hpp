// Requests and their files, on disk. A request gathers files until a node ends, and then waits
// until it has been delivered. Any thread may use it.
#pragma once

#include <brood/database.hpp>
#include <brood/plugin.hpp>
#include <brood/system.hpp>
#include <functional>
#include <mutex>

namespace brood::print {

namespace fs = std::filesystem;

struct Document {
  std::string name;
  std::int64_t copies = 1;
  std::int64_t bytes = 0;
};

struct Request {
  std::int64_t id = 0;
  std::int64_t job = 0;    // Zero outside one.
  std::int64_t until = 0;  // The node at whose end it is complete, or zero once it is.
  std::string route{};
  std::string title{};
  std::string user{};
  std::string state{};  // gathering, waiting, held, printed or cancelled
  std::string error{};
  std::int64_t tries = 0;
  std::int64_t created_at = 0;
  std::int64_t next_try = 0;
  fs::path folder{};
  std::vector<Document> documents{};
};

struct Item {
  Request request;  // Up to `user`.
  Document document;
  std::string origin;  // Unless it is empty, the spool takes each only once.
  std::function<void(const sdk::File&)> write;
};

class Spool {
 public:
  explicit Spool(const fs::path& folder);

  // All or none. Items for one job, route, user and end share a request. Returns their requests.
  std::vector<std::int64_t> add(const std::vector<Item>& items);
  void complete(std::int64_t node);

  [[nodiscard]] std::vector<Request> all() const { return select("?1 = 0", 0); }
  [[nodiscard]] std::vector<Request> of_job(std::int64_t job) const {
    return select("job = ?1", job);
  }
  [[nodiscard]] std::vector<Request> with_id(std::int64_t id) const {
    return select("id = ?1", id);
  }
  [[nodiscard]] std::vector<Request> waiting() const {
    return select("state = 'waiting' AND until = ?1", 0);
  }

  void set_state(std::int64_t id, const std::string& state);
  void put_off(std::int64_t id, std::int64_t next_try, const std::string& error);
  void forget_finished_before(std::int64_t time);

  // The tasks whose folders and output have yet to be spooled.
  void expect(const sdk::Json& task);
  void settle(std::int64_t node);
  [[nodiscard]] std::vector<sdk::Json> expected(std::int64_t node_or_job) const;

  // Those, and the nodes that requests gather for.
  [[nodiscard]] std::vector<std::int64_t> awaited_nodes() const;

 private:
  [[nodiscard]] std::vector<Request> select(const std::string& condition, std::int64_t value) const;
  [[nodiscard]] fs::path folder_of(std::int64_t id) const { return folder_ / std::to_string(id); }
  std::int64_t find_or_open(const Request& request, std::int64_t first_new);
  void attach(std::int64_t id, const Item& item);

  fs::path folder_;
  mutable std::mutex mutex_;
  SQLite::Database database_;
};

}  // namespace brood::print
