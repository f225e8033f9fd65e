// The processes below this keeper. As a subreaper it keeps them all, however they fork.
#pragma once

#include <vector>

#include "model/ids.hpp"
#include "model/outcome.hpp"

namespace brood::keeper {

// The first few, for naming them.
std::vector<Process> list_tree();

bool is_in_tree(int pid);

// Sends the signal to every process once. One that is stopped is continued, so that it can act on
// the signal.
void signal_tree(int signal);

// What all the processes that have been reaped used.
Usage reaped_usage();

}  // namespace brood::keeper
