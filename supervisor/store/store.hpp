// The supervisor's side of the store. Every call may wait for the disk, so none is made on the
// loop.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "os/state_folder.hpp"
#include "store/rows.hpp"

namespace brood::store {

// What the last supervisor left.
struct Inheritance {
  NodeId next_id{1};
  std::uint64_t last_event = 0;
  std::string boot_id;
  Remembered remembered;
  Traffic traffic;
  std::vector<StoredJob> live_jobs;
  std::vector<StoredJob> interrupted_jobs;  // Those that are to resume by themselves.
};

class Store {
 public:
  // Makes the store if there is none, and brings an older one up to date. The caller holds the
  // folder's lock.
  static Result<std::unique_ptr<Store>> open(const os::StateFolder& folder);
  explicit Store(os::StateFolder folder);

  // A supervisor that only serves `brood run` leaves the queued jobs of `brood up` where they are.
  Result<Inheritance> inherit(bool with_queued = true);

  // Returns once the changes are on disk. It numbers the events. `boot_id`, if given, is recorded
  // as the boot to which all live records now belong.
  Result<> commit(Changes& changes, const std::string& boot_id = {});

  // The latest run from `file` that did not succeed, of the named job or of any. A run that a later
  // one with the same parameters has made good is passed over. The run is safe from `prune` until
  // its next commit.
  Result<std::optional<StoredJob>> claim_resumable(const std::string& file, const std::string& name,
                                                   UserId submitter);

  Result<NodeRecord> find(std::string_view target, Viewer viewer = {});
  Result<NodeRecord> find_in(NodeId job, const std::string& path);

  // The whole run. With `claim` it is safe from `prune`, like the above.
  Result<StoredJob> load(NodeId job);
  Result<StoredJob> claim(NodeId job);

  // Removes, with their logs, that user's ended runs of the job beyond `keep`, and all runs past
  // their age. The latest run of each job always stays, and so does one that waits to be resumed.
  Result<> prune(const std::string& name, UserId submitter, std::uint32_t keep, WallTime now);

  // Plugins have not read the journal past here, so nothing that it tells of after that is removed.
  // Any thread may call this.
  void set_read_mark(std::uint64_t sequence) { read_mark_ = sequence; }

 private:
  std::uint64_t highest(const char* key, std::string_view sql);
  void note_highest_numbers();
  std::optional<StoredJob> read_for_resume(NodeId job);

  // In retention.cpp.
  void remove_run(NodeId job);
  void remove_files_of(std::vector<NodeId> runs) const;
  void trim_services(const Changes& changes);
  void trim_attempts(const NodeRecord& node);
  void trim_offspring(NodeId job);
  void trim_talk(NodeId job);

  os::StateFolder folder_;
  Database database_;
  std::uint64_t last_event_ = 0;
  std::set<NodeId> claimed_;
  std::map<NodeId, std::uint32_t> gathered_;  // By each live run, since it was last trimmed.
  std::atomic<std::uint64_t> read_mark_ = INT64_MAX;
};

}  // namespace brood::store
