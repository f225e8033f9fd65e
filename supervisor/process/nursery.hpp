// The supervisor's end of the nursery, the resident process that forks keepers.
#pragma once

#include <memory>

#include "loop/stream.hpp"
#include "os/state_folder.hpp"

namespace brood::process {

class Nursery {
 public:
  // `started` is given its pid before it makes any keeper.
  Nursery(loop::Loop& loop, const os::StateFolder& folder, std::function<void(int)> started)
      : loop_(loop), folder_(folder), started_(std::move(started)) {}

  Result<> start();

  // Has a keeper made that will serve `listener`. Starts the nursery if it is not running.
  Result<> make_keeper(os::Fd listener);

  // The nursery ends with its last keeper. This waits for that, for a short while.
  void close_and_wait();

 private:
  loop::Loop& loop_;
  const os::StateFolder& folder_;
  std::function<void(int)> started_;
  std::unique_ptr<loop::Stream> stream_;
  Process process_;
};

}  // namespace brood::process
