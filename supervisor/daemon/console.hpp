// What `brood up` prints in the foreground: tasks' output on stdout, and events on stderr. A thread
// does the writing, so that a stalled reader never stalls the loop.
#pragma once

#include <future>
#include <memory>
#include <span>

#include "model/changes.hpp"
#include "os/fd.hpp"

namespace brood::daemon {

class Console {
 public:
  static Result<std::unique_ptr<Console>> open();
  Console(os::Fd output, os::Fd events, std::future<void> finished)
      : output_(std::move(output)), events_(std::move(events)), finished_(std::move(finished)) {}
  ~Console();  // Gives the thread a moment to print the rest.

  // For keepers to send to.
  [[nodiscard]] int output() const { return output_.get(); }

  // Dropped if the reader is far behind; the journal has them all.
  void print(std::span<const Event> events);

 private:
  os::Fd output_;
  os::Fd events_;
  std::future<void> finished_;
};

}  // namespace brood::daemon
