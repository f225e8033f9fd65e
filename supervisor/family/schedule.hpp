// Which step of a block may begin next, given order, `async`, `parallel` and `needs`.
// Each operation costs only as much as the steps that it affects.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <queue>
#include <span>
#include <vector>

#include "model/spec.hpp"

namespace brood::family {

class Schedule {
 public:
  enum class Standing { pending, begun, satisfied, unsatisfied };

  struct Entry {
    const Spec* spec;
    Standing standing;
  };

  struct Doomed {
    Position step;
    Position need;
  };

  Schedule(std::optional<std::uint32_t> parallel, std::span<const Entry> entries);

  // A step that may begin now. It counts as begun from here on.
  std::optional<Position> take_ready();

  // A step that can never begin, because a step that it needs did not succeed.
  std::optional<Doomed> take_doomed();

  // Returns the `wait` steps that have nothing left to wait for now.
  std::vector<Position> note_end(Position position, bool satisfied);

  [[nodiscard]] bool still_awaits_steps(Position position) const {
    return steps_[position].awaited > 0;
  }

  // Every step that is not async has ended.
  [[nodiscard]] bool reached_end() const { return unfinished_in_line_ == 0; }
  [[nodiscard]] bool all_ended() const { return unfinished_ == 0; }

 private:
  struct Step {
    Standing standing = Standing::pending;
    bool async = false;
    bool takes_slot = true;
    std::uint32_t unmet = 0;
    std::uint32_t awaited = 0;
    std::vector<Position> dependants;
    std::vector<Position> waiters;

    [[nodiscard]] bool ended() const { return standing > Standing::begun; }
  };

  void link(Position position, const Spec& spec);
  void admit_more();
  void offer(Position position);

  std::vector<Step> steps_;
  bool in_order_;
  std::uint32_t free_slots_;
  Position admitted_ = 0;  // The block has come as far as the steps before this one.
  std::size_t unfinished_ = 0;
  std::size_t unfinished_in_line_ = 0;
  std::deque<Position> ready_without_slot_;
  std::priority_queue<Position, std::vector<Position>, std::greater<>> ready_for_slot_;
  std::deque<Doomed> doomed_;
};

}  // namespace brood::family
