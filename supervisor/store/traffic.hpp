// Calls, events and posts as rows.
#pragma once

#include "model/call.hpp"
#include "store/sqlite.hpp"

namespace brood::store {

void write_traffic(Database& database, const Traffic& traffic);

// All calls, and the events and posts of users and of jobs that have not ended.
Traffic read_live_traffic(Database& database);

// The events and posts of a job that has ended.
Traffic read_traffic_of(Database& database, NodeId job);
void remove_traffic_of(Database& database, NodeId job);

}  // namespace brood::store
