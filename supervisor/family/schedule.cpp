#include "family/schedule.hpp"

namespace brood::family {

Schedule::Schedule(std::optional<std::uint32_t> parallel, std::span<const Entry> entries)
    : steps_(entries.size()), in_order_(!parallel), free_slots_(parallel.value_or(unlimited)) {
  for (Position position = 0; position < entries.size(); ++position) {
    const Spec& spec = *entries[position].spec;
    Step& step = steps_[position];
    step.standing = entries[position].standing;
    step.async = spec.async;
    // A step that waits for a sibling must not hold the slot which that sibling needs.
    step.takes_slot = !in_order_ && !spec.async && spec.wait.steps.empty();
    if (step.standing == Standing::begun && step.takes_slot) --free_slots_;
    if (!step.ended()) {
      ++unfinished_;
      if (!step.async) ++unfinished_in_line_;
    }
  }
  for (Position position = 0; position < entries.size(); ++position) {
    link(position, *entries[position].spec);
  }
  admit_more();
}

void Schedule::link(Position position, const Spec& spec) {
  for (const Position need : spec.needs) {
    if (steps_[need].standing == Standing::satisfied) continue;
    ++steps_[position].unmet;
    steps_[need].dependants.push_back(position);
    if (steps_[need].standing == Standing::unsatisfied) doomed_.push_back({position, need});
  }
  for (const Position awaited : spec.wait.steps) {
    if (steps_[awaited].ended()) continue;
    ++steps_[position].awaited;
    steps_[awaited].waiters.push_back(position);
  }
}

void Schedule::admit_more() {
  while (admitted_ < steps_.size()) {
    if (in_order_ && admitted_ > 0) {
      const Step& previous = steps_[admitted_ - 1];
      if (!previous.async && !previous.ended()) return;
    }
    offer(admitted_++);
  }
}

void Schedule::offer(Position position) {
  const Step& step = steps_[position];
  if (position >= admitted_ || step.standing != Standing::pending || step.unmet > 0) return;
  if (step.takes_slot) {
    ready_for_slot_.push(position);
  } else {
    ready_without_slot_.push_back(position);
  }
}

std::optional<Position> Schedule::take_ready() {
  for (;;) {
    Position position = 0;
    if (!ready_without_slot_.empty()) {
      position = ready_without_slot_.front();
      ready_without_slot_.pop_front();
    } else if (!ready_for_slot_.empty() && free_slots_ > 0) {
      position = ready_for_slot_.top();
      ready_for_slot_.pop();
    } else {
      return std::nullopt;
    }
    Step& step = steps_[position];
    if (step.standing != Standing::pending) continue;  // Stopped while it waited.
    step.standing = Standing::begun;
    if (step.takes_slot) --free_slots_;
    return position;
  }
}

std::optional<Schedule::Doomed> Schedule::take_doomed() {
  while (!doomed_.empty()) {
    const Doomed doomed = doomed_.front();
    doomed_.pop_front();
    if (steps_[doomed.step].standing == Standing::pending) return doomed;
  }
  return std::nullopt;
}

std::vector<Position> Schedule::note_end(Position position, bool satisfied) {
  Step& step = steps_[position];
  if (step.standing == Standing::begun && step.takes_slot) ++free_slots_;
  step.standing = satisfied ? Standing::satisfied : Standing::unsatisfied;
  --unfinished_;
  if (!step.async) --unfinished_in_line_;

  for (const Position dependant : step.dependants) {
    if (!satisfied) {
      doomed_.push_back({dependant, position});
    } else if (--steps_[dependant].unmet == 0) {
      offer(dependant);
    }
  }
  admit_more();

  std::vector<Position> released;
  for (const Position waiter : step.waiters) {
    if (--steps_[waiter].awaited == 0) released.push_back(waiter);
  }
  return released;
}

}  // namespace brood::family
