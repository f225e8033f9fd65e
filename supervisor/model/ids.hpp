// What names a node, a task and a process.
#pragma once

#include <compare>
#include <cstdint>
#include <string>

namespace brood {

// A node's number. It is never reused within a state folder.
enum class NodeId : std::uint64_t {};

constexpr std::uint64_t number_of(NodeId id) { return static_cast<std::uint64_t>(id); }
inline std::string to_string(NodeId id) { return std::to_string(number_of(id)); }

// One of the processes that a node runs in its life: an attempt, or a command such as its `if`.
struct TaskKey {
  NodeId node{};
  std::uint32_t serial = 0;

  friend auto operator<=>(const TaskKey&, const TaskKey&) = default;
};

inline std::string to_string(TaskKey key) {
  return to_string(key.node) + "." + std::to_string(key.serial);
}

// Within one boot, the pid and start time together name one process for ever.
struct Process {
  int pid = 0;
  std::uint64_t start_time = 0;  // Clock ticks since boot.
  std::string name;

  static void fields(auto& self, auto&& field) {
    field(1, self.pid);
    field(2, self.start_time);
    field(3, self.name);
  }
};

}  // namespace brood
