#include "daemon/meter.hpp"

#include "os/clock.hpp"
#include "os/measure.hpp"

namespace brood::daemon {

Meter::Meter(loop::Loop& loop, const family::Engine& engine, Ask ask)
    : loop_(loop), engine_(engine), ask_(std::move(ask)), cpus_(os::cpu_count()) {}

void Meter::book(TaskKey task, bool at_once) {
  const auto measuring = engine_.next_measuring(task, cpus_);
  if (!measuring) return forget(task);
  const NodeId id = measuring->group;
  Group& group = groups_.try_emplace(id, loop_, [this, id] { measure(id); }).first->second;
  group.tasks.insert(task);
  booked_[task] = id;
  const Duration wait = at_once ? Duration::zero() : measuring->wait;
  if (const MonoTime due = os::mono_now() + wait; due < group.due) {
    group.due = due;
    group.timer.start(wait);
  }
}

void Meter::forget(TaskKey task) {
  const auto booked = booked_.extract(task);
  if (!booked) return;
  std::set<TaskKey>& tasks = groups_.at(booked.mapped()).tasks;
  tasks.erase(task);
  if (tasks.empty()) groups_.erase(booked.mapped());
}

void Meter::measure(NodeId group) {
  const auto due = groups_.extract(group);
  for (const TaskKey task : due.mapped().tasks) {
    booked_.erase(task);
    ask_(task);
  }
}

}  // namespace brood::daemon
