// What the handlers of requests have in common: finding targets, reading jobs that clients send,
// and answering only when a thing is done and on disk.
#pragma once

#include <functional>
#include <list>
#include <map>
#include <optional>
#include <string>

#include "daemon/runtime.hpp"
#include "daemon/server.hpp"

namespace brood::daemon {

struct Target {
  std::string service;             // Set if a service as a whole is meant.
  std::optional<NodeRecord> node;  // As stored. A service that has no run has none.

  [[nodiscard]] const std::string& name() const { return node ? node->path : service; }
};

class Desk {
 public:
  Desk(loop::Loop& loop, const os::StateFolder& folder, Server& server, Runtime& runtime)
      : folder_(folder), server_(server), runtime_(runtime), reader_(loop) {}

  Server& server() { return server_; }
  Runtime& runtime() { return runtime_; }
  family::Engine& engine() { return runtime_.engine(); }
  [[nodiscard]] const os::StateFolder& folder() const { return folder_; }

  // Each of these refuses the request itself if it cannot do its part.
  void find_target(const RequestPtr& request, std::function<void(const Target&)> then);
  void act_on_target(const RequestPtr& request, std::string deed,
                     std::function<Result<>(const Target&)> act);

  // Set for a caller who sees and steers only their own jobs.
  store::Viewer viewer_of(const Caller& caller);
  bool may_touch(const Request& request, NodeId live_job);

  // The live node that the request says it comes `from`, if the caller is its submitter or the user
  // that it runs as. Anyone can set BROOD_ID, so that proves nothing.
  const NodeRecord* calling_task(const Request& request);

  // Both refuse the request if they say no.
  bool is_operators(const Request& request);
  bool is_owners(const Request& request);

  // For the journal. `mark` is from before the deed.
  void note_deed(const Request& request, std::size_t mark, std::string what, std::string subject,
                 const std::optional<NodeRecord>& node = {});

  // A stored run with its definition read.
  struct Run {
    JobRecord job;
    std::vector<NodeRecord> nodes;
    Traffic traffic;
  };
  void load_run(const RequestPtr& request,
                std::function<Result<store::StoredJob>(store::Store&)> choose,
                std::function<void(Run)> then);

  // Carries on with it, if its user has room for it.
  Result<> resume(Run run);

  // Null unless the node has not ended.
  const NodeRecord* find_live(NodeId id);

  void answer_when_stored(const RequestPtr& request, const control::Json& answer);

  // `is_done` is asked whenever something may have changed, until it gives a result.
  using Condition = std::function<std::optional<Result<>>()>;
  void answer_when(const RequestPtr& request, Condition is_done);
  void answer_when(const RequestPtr& request, Condition is_done, const control::Json& answer);

  // Calls back with the node's record once its end is on disk.
  void when_ended(const RequestPtr& request, NodeId node,
                  std::function<void(const NodeRecord&)> then);

  // The node and the exit status that it stands for.
  [[nodiscard]] control::Json describe_end(const NodeRecord& node) const;

  void review();  // Call before the loop waits.
  void on_stored(const Changes& changes);
  void on_departure(ClientId client);
  [[nodiscard]] bool is_idle() const { return reader_.is_idle(); }

  // For reading and parsing, which may take long.
  loop::Worker& reader() { return reader_; }

 private:
  struct Pending {
    RequestPtr request;
    Condition is_done;
    std::shared_ptr<const control::Json> answer;
  };
  struct Awaited {
    RequestPtr request;
    std::function<void(const NodeRecord&)> then;
  };

  void look_up(const RequestPtr& request, const std::string& target,
               std::function<void(NodeRecord)> then);

  const os::StateFolder& folder_;
  Server& server_;
  Runtime& runtime_;
  std::list<Pending> conditions_;
  std::multimap<NodeId, Awaited> awaited_;
  loop::Worker reader_;
};

}  // namespace brood::daemon
