#include "process/pacer.hpp"

namespace brood::process {
namespace {

// A start may hang, on a pipe or a dead mount, and must not hold up the others for longer.
constexpr Duration patience_with_starts = std::chrono::milliseconds(50);

}  // namespace

Pacer::Pacer(loop::Loop& loop, std::size_t at_once, Begin begin)
    : at_once_(at_once), begin_(std::move(begin)), patience_(loop, [this] {
        under_way_.clear();
        fill();
      }) {}

void Pacer::add(TaskKey task) {
  waiting_.push_back(task);
  fill();
}

void Pacer::finish(TaskKey task) {
  if (under_way_.erase(task) > 0) fill();
}

void Pacer::fill() {
  if (std::exchange(filling_, true)) return;  // Beginning one may add another.
  while (!waiting_.empty() && under_way_.size() < at_once_) {
    const TaskKey task = waiting_.front();
    waiting_.pop_front();
    patience_.stop();
    if (begin_(task)) under_way_.insert(task);
  }
  filling_ = false;
  if (!waiting_.empty() && !patience_.is_running()) patience_.start(patience_with_starts);
}

}  // namespace brood::process
