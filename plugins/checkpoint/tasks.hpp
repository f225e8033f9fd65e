// Takes the checkpoints of tasks, and starts attempts from them. Any thread may use it.
#pragma once

#include <condition_variable>
#include <mutex>
#include <set>

#include "vault.hpp"

namespace brood::checkpoint {

// The value of the node's `checkpoint` key, with defaults.
sdk::Json wishes_of(const sdk::Json& node);

// A shelf is named as Shelf::name_for says.
std::string shelf_name_of(const sdk::Json& node);

class Tasks {
 public:
  explicit Tasks(sdk::Host host) : host_(host), folder_(host.folder()) {}

  [[nodiscard]] Shelf shelf(const std::string& name) const { return Shelf(folder_ / name); }
  [[nodiscard]] std::vector<std::string> shelf_names() const;

  // The `prepare` hook.
  sdk::Json prepare(const sdk::Json& input);

  // Of a running task, in its mode. Returns the checkpoint's number.
  std::int64_t save(const sdk::Json& node);

  // Signals a task in app mode.
  void ask(const sdk::Json& node, const sdk::Json& caller = {}) const;
  std::int64_t ask_and_wait(const sdk::Json& node, const sdk::Json& caller,
                            std::chrono::seconds patience);

  // Returns the manifest. Throws why the task cannot start from it.
  [[nodiscard]] sdk::Json check(const std::string& name, std::int64_t number) const;

  // Once the task may have ended, or its job may have left the history.
  void tidy(const std::string& name);
  void remove(const std::string& name);

 private:
  // Gives one thread at a time a shelf.
  class Turn;

  void settle(const Shelf& shelf, sdk::Json& task) const;
  [[nodiscard]] std::optional<std::pair<std::string, std::int64_t>> starting_point(
      const sdk::Json& input, const sdk::Json& earlier) const;

  sdk::Host host_;
  fs::path folder_;
  std::mutex mutex_;
  std::condition_variable turn_over_;
  std::set<std::string> busy_;
};

}  // namespace brood::checkpoint
