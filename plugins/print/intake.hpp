// How files get into the spool: from a task's folder, its output, or by name.
#pragma once

#include "routes.hpp"

namespace brood::print {

// Who prints, and how. `wishes` is the value of the `print` key.
struct Sender {
  explicit Sender(const sdk::Json& node);
  explicit Sender(std::string name) : user(std::move(name)) {}

  std::int64_t job = 0;
  std::int64_t task = 0;
  std::string job_name;
  std::string user;
  std::string charge;
  sdk::Json wishes = sdk::Json::object();
};

class Intake {
 public:
  Intake(sdk::Host host, const Routes& routes, Spool& spool, std::int64_t max_bytes)
      : host_(host), routes_(routes), spool_(spool), max_bytes_(max_bytes) {}

  // The file is opened at once with the rights of `reader`, and copied when it is added.
  [[nodiscard]] Item item_for(const Sender& sender, const fs::path& path, const std::string& reader,
                              const std::string& name = "") const;

  // Before an attempt. `task` has its node, attempt, folder and uid.
  void on_start(const sdk::Json& task);

  // Spools what a task, or all those of a job, have left, and completes what waited for that end.
  void on_end(std::int64_t node);

 private:
  [[nodiscard]] Item address(const Sender& sender, const std::string& name,
                             std::int64_t bytes) const;
  [[nodiscard]] std::optional<Item> output_of(const Sender& sender, const sdk::Json& task) const;
  [[nodiscard]] std::string outcome_of(const sdk::Json& task) const;
  void collect(const sdk::Json& task);

  sdk::Host host_;
  const Routes& routes_;
  Spool& spool_;
  std::int64_t max_bytes_;
  std::mutex collecting_;
};

}  // namespace brood::print
