// The engine's inputs and answers about calls, as plain data.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/changes.hpp"

namespace brood::family {

// A call as it comes in, with what is needed only to begin it.
struct Petition {
  Call call;
  std::vector<std::string> names{};   // As they were written.
  UserId owner = 0;                   // Of names that begin with '/', where there is no subject.
  std::optional<Duration> timeout{};  // Zero: it does not wait at all.
  bool acknowledged = false;          // A post, whose caller waits until it is taken.
  NodeId target{};                    // The parent of an offspring; the task to continue.
  std::string by{};
  bool by_operator = false;
  std::optional<WallTime> asked_at{};  // An answer is for that question, or for none.

  Spawning spawning{};
  std::optional<JobRecord> detached{};

  Adjustment adjustment{};
  std::vector<Attribute> attributes{};
  std::optional<bool> is_private{};
  HandlerPriority priority = 1;
};

// Someone in `event list`.
struct Party {
  NodeId node{};  // Zero for a process outside all tasks.
  std::string path{};
  std::optional<int> pid{};
  std::string wants{};  // "wait", "take", "ack", "handle" or "lock".
};

struct NameStatus {
  NameRecord record;
  std::string path{};  // Of its job or node.
  bool is_lock = false;
  std::size_t posts = 0;
  std::optional<Party> holder{};
  std::vector<Party> waiting{};
};

// Processes that are part of a deadlock if they do nothing but wait for their calls.
struct Suspect {
  NodeId task{};    // Either all of this task's,
  CallId holder{};  // or the command that holds this lock, with all below it.
  Process root{};
  std::optional<std::vector<CallId>> blocked_in{};  // For whoever looks, to fill in if it is so.
};

}  // namespace brood::family
