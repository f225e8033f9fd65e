// The command line, as plain data.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/result.hpp"
#include "base/time.hpp"

namespace brood::cli {

struct Options {
  std::string verb;
  std::string config;
  std::string state_dir;
  bool system = false;
  bool own = false;  // The user's own state folder, even where the system has one.
  bool json = false;

  std::string target;  // Or the name of a job.
  std::vector<std::string> targets;
  std::string value;  // What follows the target.
  std::vector<std::string> params;
  std::optional<std::vector<std::string>> command;  // What follows `--`.
  std::string queue;
  std::string charge;
  std::string at;
  std::optional<int> priority;
  std::vector<std::string> limits;
  std::optional<std::int64_t> count;
  std::string format = "text";
  bool resume = false;
  bool quiet = false;
  bool follow = false;
  bool raw = false;
  bool all = false;
  bool wait = false;
  bool detach = false;
  bool dry_run = false;
  bool kill = false;
  bool waiting = false;
  std::optional<Duration> timeout;

  std::string task;  // The number of the task that this command is a part of.
  std::string name;
  std::string parent;
  bool async = false;
  bool any = false;
  bool at_once = false;
  bool reset = false;
  bool ack = false;
  bool prints_value = false;
};

// A command returns its exit status. An error is printed for it, with the status for failure.
using Action = Result<int> (*)(const Options& options);

struct Invocation {
  Options options;
  Action action = nullptr;    // Null if there is nothing more to do than exit with `status`.
  int status = 0;             // Otherwise, the status for an error.
  bool is_for_tasks = false;  // The action is one of inside/, and must be told where it is.
};

// Prints help and usage errors itself.
Invocation parse_arguments(std::vector<std::string> arguments);

// The grammar again, for the shells' completion and the manual page.
struct OptionInfo {
  std::vector<std::string> names;  // With their dashes; for a positional, its one name.
  std::string value;               // What it takes, if anything.
  std::string help;

  [[nodiscard]] bool is_flag() const { return names.front().starts_with('-'); }
};

struct CommandInfo {
  std::string name;
  std::string group;
  std::string summary;
  std::string examples;
  std::vector<OptionInfo> options;
};

// The first is `brood` itself, with the options that all commands have.
std::vector<CommandInfo> describe_commands();

}  // namespace brood::cli
