// Reads the store, with or without a supervisor running.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "os/state_folder.hpp"
#include "store/rows.hpp"

namespace brood::store {

class Archive {
 public:
  // A folder in which nothing has run yet gives an empty archive.
  static Result<Archive> open(const os::StateFolder& folder);

  // It sees no later change, and may be garbled by one, so it is good for one query.
  [[nodiscard]] bool is_snapshot() const {
    return database_->access() == Database::Access::snapshot;
  }

  // From now on, what is found or listed is only that user's.
  void set_viewer(Viewer viewer) { viewer_ = viewer; }
  [[nodiscard]] Viewer viewer() const { return viewer_; }

  // A number, or a path in the latest run of its job.
  Result<NodeRecord> find(std::string_view target);

  // The node and all below it, retired ones included, parents first.
  Result<std::vector<NodeRecord>> subtree(const NodeRecord& node);

  // Newest first; of every job if `name` is empty.
  Result<std::vector<NodeRecord>> runs(const std::string& name, std::int64_t most);

  Result<std::vector<NodeRecord>> live_roots();  // But for the queued ones.
  Result<std::vector<NodeRecord>> awaiting_resume();
  Result<Remembered> remembered();
  Result<std::vector<QueueRecord>> queues();
  Result<std::optional<ServiceRecord>> service(std::string_view name);
  Result<std::optional<ScheduleRecord>> schedule(std::string_view name);

  struct QueueCounts {
    std::uint64_t queued = 0;
    std::uint64_t running = 0;
  };
  Result<std::map<std::string, QueueCounts>> queue_counts();  // Of all users.
  Result<std::vector<NodeRecord>> queued_in(const std::string& queue,
                                            std::int64_t most);  // In order.
  Result<std::uint64_t> place_in_queue(NodeId job);              // From 1.

  Result<std::string> boot_id();  // The one to which the live records belong.

  // Reads all of the store.
  Result<> check_integrity();

  Result<Submission> submission(NodeId job);
  Result<std::string> definition(NodeId job);
  Result<std::vector<AttemptRecord>> attempts(NodeId node, std::uint32_t after = 0);
  Result<std::vector<Event>> events(EventFilter filter);

 private:
  explicit Archive(std::unique_ptr<Database> database) : database_(std::move(database)) {}

  std::unique_ptr<Database> database_;
  Viewer viewer_;
};

}  // namespace brood::store
