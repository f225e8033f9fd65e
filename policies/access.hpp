// What each user may do on a supervisor that several share.
#pragma once

#include <span>

#include "model/submission.hpp"

namespace brood::policies {

// The user's own entry, by name or number; else the one for "*"; else the defaults.
const UserRules& rules_for(std::span<const UserRules> users, const Account& account);

// Sees and steers every job and queue.
bool is_operator(std::span<const UserRules> users, const Account& account);

// One with no list of queues has `default`, and those that are on nobody's list.
bool may_use_queue(std::span<const UserRules> users, const Account& account,
                   const std::string& queue);

// Roughly what the supervisor must keep in memory, and the most that it keeps for one guest.
std::size_t footprint_of_node(std::size_t item_bytes);
std::size_t footprint_of_job(const JobSpec& spec, const Submission& submission);
constexpr std::size_t footprint_allowance = std::size_t{128} << 20U;

}  // namespace brood::policies
