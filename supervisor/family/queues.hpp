// A job's way from its submission to its start: admission, its time, and a slot in its queue.
#pragma once

#include "base/result.hpp"
#include "family/forest.hpp"

namespace brood::family {

// What the job would be given now.
Result<Grant> apply_for(Forest& forest, const JobSpec& spec, const Submission& submission);

// Gives the job its grant. The error is the reason for rejecting it.
Result<> admit(Forest& forest, Node& root);

// Plugins may refuse a job, or amend what it asks for.
void on_screened(Forest& forest, Node& root, const Result<Preferences>& verdict);

// The gates before and after a job's needs. Each says whether the job is through.
bool pass_plugins(Forest& forest, Node& root);
bool pass_time(Forest& forest, Node& root);
bool pass_queue(Forest& forest, Node& root);

// After an interruption a job needs a slot again.
void await_turn(Forest& forest, Node& root);

// For a job that is taken on with its grant, and for one that ends.
void join_queue(Forest& forest, Node& root);
void leave_queue(Forest& forest, Node& root);

// Keeps the job in its right place, after any change to it.
void refile(Forest& forest, Node& root);

// Gives out the queue's free slots.
void dispatch(Forest& forest, const std::string& name);
void wake_deferred_jobs(Forest& forest);

// Queues that are not among `rules` are left as they are, unless `only`.
void declare_queues(Forest& forest, std::span<const QueueRules> rules, bool only);

void touch_queue(Forest& forest, const std::string& name);
Result<> move_job(Forest& forest, Node& root, const std::string& queue, bool by_operator);

}  // namespace brood::family
