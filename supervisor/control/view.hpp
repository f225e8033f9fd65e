// A node as users and clients see it.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/changes.hpp"

namespace brood::control {

struct NodeView {
  NodeId id{};
  std::optional<NodeId> parent;
  std::string name;
  std::string path;
  Kind kind = Kind::task;
  State state = State::waiting;
  std::optional<Cause> cause;
  std::string reason;
  std::optional<int> exit_code;
  std::optional<int> signal;
  std::optional<int> pid;
  std::uint64_t pid_start_time = 0;
  std::uint32_t attempts = 0;
  std::optional<WallTime> started_at;
  std::optional<WallTime> ended_at;
  Usage usage;
  bool logged = true;
  std::string
      log;  // Absolute; empty if it has run no process. The file appears with the first output.
  std::optional<std::string> item;
  std::string failed_path;  // Where a failure began.
  std::uint64_t planned_steps = 1;
  std::vector<Process> leftovers;
  std::vector<Process> survivors;
  bool is_service = false;
  std::optional<std::uint64_t> memory_bytes;   // Resident now, where someone has measured it.
  std::optional<WallTime> attempt_started_at;  // Of the one under way.
  std::string user;                            // Empty where it runs as the supervisor does.
  std::string charge;
  std::string queue;
  std::string host;  // Empty for this one.
  Tuning tuning;
  Limits limits;
  std::vector<std::string> unapplied;
  std::string core_file;
  NodeId job{};
  std::vector<PluginValue> plugin_values;
  std::vector<Attribute> attributes;
  bool is_private = false;
  std::optional<Question> question;

  std::vector<NodeView> offspring;
};

NodeView view_of(const NodeRecord& record, const std::string& state_folder);

// The first record with those below it, in order, less the retired ones. Parents come first.
NodeView tree_of(std::span<const NodeRecord> records, const std::string& state_folder);

using brood::describe_state;

// An event as a sentence, safe to print: "web", "failed (exit)", ": exited with status 3".
struct EventWords {
  std::string subject;
  std::string verb;
  std::string rest;
};
EventWords words_for(const Event& event);

// From its start to its end, or to `now`.
std::optional<Duration> elapsed(const NodeView& node, WallTime now);

}  // namespace brood::control
