// Records as rows, in both directions.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/record.hpp"
#include "store/sqlite.hpp"

namespace brood::store {

// A job as it is stored; `config` makes the spec from its definition.
struct StoredJob {
  NodeId id{};
  std::string definition;
  Submission submission;
  std::vector<NodeRecord> nodes;  // In order of their numbers, retired ones included.
};

void write_job(Database& database, const JobRecord& job);
void write_node(Database& database, const NodeRecord& node);
void write_attempt(Database& database, const AttemptRecord& attempt);
void write_event(Database& database, const Event& event);
void write_service(Database& database, const ServiceRecord& service);

std::string read_boot_id(Database& database);
std::vector<ServiceRecord> read_services(Database& database);
std::vector<NodeId> read_live_jobs(Database& database);
std::vector<NodeId> read_jobs_to_resume(Database& database);
std::optional<NodeRecord> read_node(Database& database, NodeId id);
std::vector<NodeRecord> read_family(Database& database, NodeId job);
std::optional<Submission> read_submission(Database& database, NodeId job);
std::string read_definition(Database& database, NodeId job);
std::optional<StoredJob> read_job(Database& database, NodeId job);
std::vector<AttemptRecord> read_attempts(Database& database, NodeId node);

// The last `most` of those after `sequence`, oldest first.
std::vector<Event> read_events(Database& database, std::optional<NodeId> job,
                               std::uint64_t sequence, std::int64_t most);

std::vector<NodeId> read_ids(Query query);

}  // namespace brood::store
