// The keys that say when jobs start and who may start them: queues, users and schedules.
#pragma once

#include "config/draft.hpp"
#include "config/keys.hpp"

namespace brood::config {

// Of a job; the first also of the defaults.
Keys<Draft> queue_key();
Keys<Draft> starting_keys();

const Keys<Timetable>& schedule_keys();
const Keys<QueueRules>& queue_keys();
const Keys<UserRules>& user_keys();

// The entries of `queues` and of `users`, from all files.
std::vector<QueueRules> read_queues(std::span<const Entry> entries, Diagnostics& diagnostics);
std::vector<UserRules> read_users(std::span<const Entry> entries,
                                  std::span<const QueueRules> queues, Diagnostics& diagnostics);

// What only a file is held to, since a stored definition must stay readable on any machine.
void check_starting_keys(const JobSpec& job, const Entry& declared,
                         std::span<const QueueRules> queues, Diagnostics& diagnostics);

}  // namespace brood::config
