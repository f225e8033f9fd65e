// What users declare, checked and with inheritance worked out.
#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "model/plugin.hpp"
#include "model/queue.hpp"
#include "model/service.hpp"

namespace brood {

constexpr std::size_t max_family_depth = 64;
constexpr std::size_t max_nodes = 1'000'000;

enum class Kind { task, block, for_each, wait, replicas };

constexpr auto enum_names(Kind /*tag*/) {
  return name_list("task", "block", "for_each", "wait", "replicas");
}

// The inherited settings in force at a node. Paths are absolute.
struct Settings {
  std::string dir;
  std::vector<std::string> shell;  // Empty for the default.
  std::optional<std::uint32_t> umask;
  StopRule stop;
  LogRule log;
  bool sync = false;
  std::string user;
  std::string group;
  std::string charge;
  std::string host;  // Empty for this one.
  Tuning tuning;
  std::vector<ProcessLimit> rlimits;
  bool dump = false;
  std::vector<PluginValue> plugin_values;
};

struct Backoff {
  Duration initial = std::chrono::seconds(1);
  Duration max = std::chrono::minutes(1);
};

// A step's place among its siblings.
using Position = std::uint32_t;

// Exactly one of these is set.
struct WaitRule {
  std::optional<Duration> duration;
  std::vector<Position> steps;
  std::string file;
  std::string event;
};

constexpr std::uint32_t unlimited = std::numeric_limits<std::uint32_t>::max();

// What becomes of a job that is interrupted in this node. The strictest rule of a family wins.
enum class ResumeRule { automatic, ask, never };

constexpr auto enum_names(ResumeRule /*tag*/) { return name_list("auto", "ask", "never"); }

struct Spec;
using SpecPtr = std::shared_ptr<const Spec>;

using HandlerPriority = std::uint8_t;
constexpr HandlerPriority highest_handler_priority = 127;

// Among occurrences of equal priority.
enum class HandlerOrder { fifo, lifo };

constexpr auto enum_names(HandlerOrder /*tag*/) { return name_list("fifo", "lifo"); }

// An entry of `on_event`.
struct Handler {
  std::string event;
  SpecPtr spec;
  HandlerPriority priority = 1;
  bool pauses = false;
  HandlerOrder order = HandlerOrder::fifo;
};

struct Spec {
  std::string name;
  Kind kind = Kind::task;
  std::shared_ptr<const Settings> settings;
  std::vector<EnvRule> environment;  // This node's own; its ancestors' apply first.

  // A task.
  Command command;
  Input input;
  std::vector<int> ok_codes{0};

  std::shared_ptr<const ServiceRules> service;  // If it is a service's task.

  // A block.
  std::vector<SpecPtr> steps;

  // A for_each: `item` runs once for each of `items`, or for each line that `list_items` prints.
  // Replicas each follow `item` too.
  SpecPtr item;
  std::vector<std::string> items;
  std::optional<Command> list_items;

  WaitRule wait;

  std::optional<std::uint32_t> parallel;  // Unset: in order.
  bool async = false;
  std::vector<Position> needs;
  std::optional<Command> run_if;
  std::optional<Command> run_while;
  bool allow_failure = false;
  std::optional<Duration> timeout;
  Limits limits;
  std::vector<PluginValue> plugin_values;  // Those that are not inherited.
  std::uint32_t retries = 0;
  Backoff backoff;
  std::optional<OffspringRule> offspring;
  SpecPtr on_failure;  // Blocks.
  SpecPtr finally;
  SpecPtr on_restart;
  ResumeRule resume = ResumeRule::automatic;
  std::vector<std::string> locks;  // Sorted.
  std::vector<Handler> handlers;
  bool is_private = false;

  std::uint64_t planned_steps = 1;  // Tasks and waits at or below this node, as far as is known.
};

// The spec and all below it.
template <typename Visit>
void for_each_spec(const Spec& spec, const Visit& visit) {
  visit(spec);
  for (const SpecPtr& step : spec.steps) for_each_spec(*step, visit);
  for (const Handler& handler : spec.handlers) for_each_spec(*handler.spec, visit);
  for (const Spec* other :
       {spec.item.get(), spec.on_failure.get(), spec.finally.get(), spec.on_restart.get()}) {
    if (other != nullptr) for_each_spec(*other, visit);
  }
}

struct Param {
  enum class Type { string, integer, number, boolean };
  std::string name;
  Type type = Type::string;
  std::optional<std::string> fallback;
  std::string description;
};

constexpr auto enum_names(Param::Type /*tag*/) {
  return name_list("string", "integer", "number", "boolean");
}

// How many ended runs of a job are kept, and for how long.
struct Retention {
  std::uint32_t keep = 100;
  Duration max_age = std::chrono::days(90);
};

struct JobSpec;
using JobSpecPtr = std::shared_ptr<const JobSpec>;

// A job or a service.
struct JobSpec {
  SpecPtr root;
  std::string description;
  std::vector<EnvRule> default_environment;
  std::vector<Param> params;
  Retention retention;
  std::vector<std::string> needs;

  // A job.
  std::string queue;
  std::optional<Amount> memory_estimate;
  std::optional<Timetable> schedule;
  std::string confirm;

  // A service.
  std::string parent;
  StartRule start = StartRule::automatic;
  std::optional<std::uint32_t> replicas;
  bool essential = false;

  // All that a `brood run` of this job may have to start, for a supervisor that has no file.
  std::vector<JobSpecPtr> companions;
  std::vector<QueueRules> queues;
  std::vector<PluginUse> plugins;

  std::vector<PluginKey> plugin_keys;  // Those that it uses.
  std::vector<Host> hosts;             // Likewise.

  // A text from which this same JobSpec can be read again. A run stores it, and so keeps the
  // definition that it was submitted with.
  std::string definition;
  // Differs between two definitions if a run of one would not do as a run of the other.
  std::uint64_t fingerprint = 0;

  [[nodiscard]] const ServiceRules* service_rules() const {
    return (root->kind == Kind::replicas ? root->item : root)->service.get();
  }
  [[nodiscard]] bool is_service() const { return service_rules() != nullptr; }
};

// Among `needs`, a unit of systemd has a name that no job or service can have.
constexpr std::string_view unit_prefix = "systemd/";

inline bool is_unit(std::string_view need) { return need.starts_with(unit_prefix); }

}  // namespace brood
