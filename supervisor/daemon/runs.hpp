// Jobs that belong to a `brood run`: starting or resuming them, and telling their owners how they
// go.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "daemon/runtime.hpp"
#include "daemon/server.hpp"

namespace brood::daemon {

class Runs {
 public:
  Runs(loop::Loop& loop, const os::StateFolder& folder, Runtime& runtime, Server& server);

  void on_stored(const Changes& changes);
  void on_job_ended(const NodeRecord& job);
  void on_store_failed(const Error& error);
  void on_departure(ClientId client);

  // Refuses new runs from now on.
  void close() { closed_ = true; }
  [[nodiscard]] bool is_idle() const { return reader_.is_idle(); }

 private:
  struct Owner {
    ClientId client{};
    bool wants_events = false;
    bool wants_nodes = false;
    bool warned = false;
  };

  void run(const RequestPtr& request);
  void submit(const RequestPtr& request, Owner owner, const JobSpecPtr& spec, Submission submission,
              const Environment& params);
  void resume(const RequestPtr& request);
  Result<NodeId> resume_job(JobRecord job, std::vector<NodeRecord> nodes);
  void attach(Request& request, Owner owner, NodeId job);
  static Owner owner_for(const Request& request);

  const os::StateFolder& folder_;
  Runtime& runtime_;
  Server& server_;
  std::map<NodeId, Owner> owners_;
  std::vector<RequestPtr> waiting_resumes_;
  bool closed_ = false;
  loop::Worker reader_;  // A definition can be megabytes long.
};

}  // namespace brood::daemon
