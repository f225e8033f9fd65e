// What a node's record holds of the things that are done to it at run time.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/spec.hpp"

namespace brood {

// What a node is to its parent.
enum class Role { job, on_restart, step, item, replica, spawned, handler, on_failure, finally };

constexpr auto enum_names(Role /*tag*/) {
  return name_list("job", "on_restart", "step", "item", "replica", "spawned", "handler",
                   "on_failure", "finally");
}

// There may be any number of these below a node, so one is forgotten once it has ended.
constexpr bool is_dynamic(Role role) { return role == Role::spawned || role == Role::handler; }

// One step on the way from a job's spec down to another.
struct Waypoint {
  Role role = Role::step;
  Position position = 0;

  static void fields(auto& self, auto&& field) {
    field(1, self.role);
    field(2, self.position);
  }
};

// All that it takes to make the spec of a spawned offspring again.
struct Spawning {
  std::vector<std::string> argv{};
  std::string dir{};
  std::vector<EnvRule> environment{};  // How its caller's differs from the job's.
  std::optional<std::uint32_t> umask{};
  NodeId initiator{};
  std::vector<Waypoint> model{};  // To the declared node whose settings it has.
  bool awaited = false;           // It has its caller's streams.

  static void fields(auto& self, auto&& field) {
    field(1, self.argv);
    field(2, self.dir);
    field(3, self.environment);
    field(4, self.umask);
    field(5, self.initiator);
    field(6, self.model);
    field(7, self.awaited);
  }
};

inline std::size_t bytes_of(const Spawning& spawning) {
  std::size_t bytes = spawning.dir.size();
  for (const std::string& argument : spawning.argv) bytes += sizeof(std::string) + argument.size();
  for (const EnvRule& rule : spawning.environment)
    bytes += sizeof rule + rule.name.size() + rule.value.size();
  return bytes;
}

// A value of the user's own.
struct Attribute {
  std::string name;
  std::string value;

  static void fields(auto& self, auto&& field) {
    field(1, self.name);
    field(2, self.value);
  }
};

struct Question {
  std::string text;
  WallTime asked_at;
  bool confirms = false;  // It takes yes or no.

  static void fields(auto& self, auto&& field) {
    field(1, self.text);
    field(2, self.asked_at);
    field(3, self.confirms);
  }
};

constexpr std::size_t max_queued_occurrences = 100;
constexpr std::size_t max_early_answers = 16;

// An event that a handler has yet to be run for.
struct Occurrence {
  Position handler = 0;
  std::string value{};

  static void fields(auto& self, auto&& field) {
    field(1, self.handler);
    field(2, self.value);
  }
};

// What `brood handler` has changed.
struct HandlerSetting {
  bool disabled = false;
  std::optional<HandlerPriority> priority{};

  static void fields(auto& self, auto&& field) {
    field(1, self.disabled);
    field(2, self.priority);
  }
};

}  // namespace brood
