// Lets only a few starts be under way at once. Thousands together would finish no sooner, and would
// leave no CPU to anything else, not even to the operator who wants to see what is happening.
#pragma once

#include <deque>
#include <functional>
#include <set>

#include "loop/loop.hpp"
#include "model/task.hpp"

namespace brood::process {

class Pacer {
 public:
  // False if there turned out to be nothing to wait for.
  using Begin = std::function<bool(TaskKey)>;

  Pacer(loop::Loop& loop, std::size_t at_once, Begin begin);

  // In order of arrival, and at once if there is room.
  void add(TaskKey task);
  void finish(TaskKey task);

 private:
  void fill();

  std::size_t at_once_;
  Begin begin_;
  std::deque<TaskKey> waiting_;
  std::set<TaskKey> under_way_;
  bool filling_ = false;
  loop::Timer patience_;
};

}  // namespace brood::process
