// A keeper is one task's real parent. It starts the task, logs its output, sees that nothing of it
// is left, and holds the result until a supervisor has stored it.
#pragma once

#include "keeper/protocol.hpp"
#include "os/state_folder.hpp"

namespace brood::keeper {

// The first connection to `listener` says what to run. Returns when there is nothing left to keep.
void keep_task(os::Fd listener, const os::StateFolder& folder);

class Link;
class Outlet;
class Tether;

// What differs for a keeper on another host than its supervisor's.
struct Posting {
  Outlet* outlet = nullptr;
  Tether* tether = nullptr;
  bool obeys_signals = false;  // As batch_signals.hpp describes.
};

void keep_far_task(Link& link, const os::StateFolder& folder, Start start, Posting posting);

}  // namespace brood::keeper
