// The records of a state folder, as those who ask about them want them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "control/view.hpp"
#include "store/archive.hpp"

namespace brood::records {

class Records {
 public:
  static Result<Records> open(const os::StateFolder& folder);

  // The node and all below it, retired ones included, parents first.
  Result<std::vector<NodeRecord>> subtree(std::string_view target);
  Result<std::vector<NodeRecord>> alone(std::string_view target);

  // With what its tasks are using now. A service or a scheduled job that has never run has no
  // number.
  Result<control::NodeView> tree(std::string_view target);
  Result<std::vector<NodeRecord>> runs(const std::string& name, std::int64_t most);

  store::Archive& archive() { return archive_; }
  [[nodiscard]] const os::StateFolder& folder() const { return folder_; }

 private:
  Records(os::StateFolder folder, store::Archive archive)
      : folder_(std::move(folder)), archive_(std::move(archive)) {}

  template <typename Read>
  Result<std::vector<NodeRecord>> as_they_stand(Read read);

  std::optional<Cause> interruption_of(NodeId job);

  os::StateFolder folder_;
  store::Archive archive_;
};

// Stands for a job that has a schedule, between its runs.
control::NodeView view_of(const ScheduleRecord& schedule);

}  // namespace brood::records
