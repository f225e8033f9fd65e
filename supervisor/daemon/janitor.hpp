// Removes, off the loop, what is no longer wanted: old runs and private TMPDIRs.
#pragma once

#include <map>

#include "daemon/recorder.hpp"

namespace brood::daemon {

class Janitor {
 public:
  Janitor(loop::Loop& loop, const os::StateFolder& folder, Recorder& recorder);

  void prune_after(const family::JobEnded& ended);

  // It is out of the way at once, so that the name can be used again.
  void remove_temp(const std::string& folder);

  [[nodiscard]] bool is_idle() const { return remover_.is_idle(); }

 private:
  void prune();
  void empty_the_bin();

  const os::StateFolder& folder_;
  Recorder& recorder_;
  std::map<std::pair<std::string, UserId>, std::uint32_t> to_prune_;  // With how many to keep.
  bool pruning_ = false;
  loop::Worker remover_;
};

}  // namespace brood::daemon
