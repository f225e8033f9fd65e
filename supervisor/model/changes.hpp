// The journal, and what goes to the store together.
#pragma once

#include <algorithm>
#include <iterator>
#include <vector>

#include "model/record.hpp"

namespace brood {

struct Event {
  enum class Kind {
    submitted,
    queued,
    waiting,
    started,
    ready,
    retrying,
    stopping,
    paused,
    resumed,
    warning,
    steered,
    message,
    asked,
    answered,
    withdrawn,
    ended
  };
  std::uint64_t sequence = 0;  // Given by the store.
  WallTime time;
  Kind kind = Kind::submitted;
  NodeId job{};  // Zero, as is `node`, if it is about a queue, a schedule or the supervisor.
  NodeId node{};
  std::string path{};
  std::optional<State> state{};
  std::optional<Cause> cause{};
  std::string reason{};
  std::string by{};      // The user who did it.
  UserId submitter = 0;  // Of its job. It is not stored.

  // It is between a task and the operator.
  [[nodiscard]] bool is_talk() const { return kind >= Kind::message && kind <= Kind::withdrawn; }
};

constexpr auto enum_names(Event::Kind /*tag*/) {
  return name_list("submitted", "queued", "waiting", "started", "ready", "retrying", "stopping",
                   "paused", "resumed", "warning", "steered", "message", "asked", "answered",
                   "withdrawn", "ended");
}

// What outlasts the runs.
struct Remembered {
  std::vector<ServiceRecord> services;
  std::vector<QueueRecord> queues;
  std::vector<ScheduleRecord> schedules;
};

// Everything that one or more inputs changed. It is stored whole or not at all.
struct Changes {
  std::vector<JobRecord> jobs;
  std::vector<NodeRecord> nodes;
  std::vector<AttemptRecord> attempts;
  std::vector<Event> events;
  std::vector<ServiceRecord> services;  // One that is not declared is removed.
  std::vector<QueueRecord> queues;      // Likewise, once it is empty.
  std::vector<ScheduleRecord> schedules;
  Traffic traffic;

  [[nodiscard]] bool empty() const {
    return jobs.empty() && nodes.empty() && attempts.empty() && events.empty() &&
           services.empty() && queues.empty() && schedules.empty() && traffic.empty();
  }

  void append(Changes later) {
    const auto move_onto = [](auto& target, auto& source) {
      std::ranges::move(source, std::back_inserter(target));
    };
    move_onto(jobs, later.jobs);
    move_onto(nodes, later.nodes);
    move_onto(attempts, later.attempts);
    move_onto(events, later.events);
    move_onto(services, later.services);
    move_onto(queues, later.queues);
    move_onto(schedules, later.schedules);
    move_onto(traffic.names, later.traffic.names);
    move_onto(traffic.posts, later.traffic.posts);
    move_onto(traffic.calls, later.traffic.calls);
  }
};

}  // namespace brood
