// Records as rows, in both directions.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/changes.hpp"
#include "store/sqlite.hpp"

namespace brood::store {

// A job as it is stored; `config` makes the spec from its definition.
struct StoredJob {
  NodeId id{};
  SharedText definition;
  Submission submission;
  std::vector<NodeRecord> nodes;  // In order of their numbers, retired ones included.
  Traffic traffic{};              // Only where it is read for a resume.
};

// Set for a user who sees only their own jobs.
using Viewer = std::optional<UserId>;

struct EventFilter {
  std::optional<NodeId> job{};
  std::string path{};  // At or below this.
  Viewer viewer{};
  std::uint64_t after = 0;
  std::int64_t most = -1;
  bool latest = false;  // The last `most`, not the first.
};

void write_job(Database& database, const JobRecord& job);
void write_node(Database& database, const NodeRecord& node);
void write_attempt(Database& database, const AttemptRecord& attempt);
void write_event(Database& database, const Event& event);
void write_service(Database& database, const ServiceRecord& service);
void write_queue(Database& database, const QueueRecord& queue);
void write_schedule(Database& database, const ScheduleRecord& schedule);

std::string read_boot_id(Database& database);
Remembered read_remembered(Database& database);
std::vector<QueueRecord> read_queues(Database& database);
std::optional<ServiceRecord> read_service(Database& database, std::string_view name);
std::optional<ScheduleRecord> read_schedule(Database& database, std::string_view name);

// Live, and not queued.
std::vector<NodeId> read_jobs_at_work(Database& database, Viewer viewer = {});
std::vector<NodeId> read_jobs_to_resume(Database& database, Viewer viewer = {});
std::optional<NodeRecord> read_node(Database& database, NodeId id);
std::optional<NodeRecord> read_node_at(Database& database, NodeId job,
                                       const std::string& path);  // The latest.
std::vector<NodeRecord> read_family(Database& database, NodeId job);
std::optional<Submission> read_submission(Database& database, NodeId job);  // But its environment.
std::string read_definition(Database& database, NodeId job);
std::optional<StoredJob> read_job(Database& database, NodeId job);
std::vector<AttemptRecord> read_attempts(Database& database, NodeId node, std::uint32_t after = 0);

// Oldest first.
std::vector<Event> read_events(Database& database, const EventFilter& filter);

std::vector<NodeId> read_ids(Query query);

}  // namespace brood::store
