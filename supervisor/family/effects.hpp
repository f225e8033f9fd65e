// What the engine asks of the world.
#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "model/changes.hpp"

namespace brood::family {

struct StartTask {
  TaskKey task;
  NodeId job{};
  Launch launch;
  bool passes_streams = false;
  bool is_awaited = false;  // The streams are those of the `brood spawn` that waits for it.
  bool attached = false;    // It belongs, at first or second hand, to a `brood run`.
  std::optional<NodeId> sponsor;
  std::shared_ptr<const ServiceRules> service;
  bool hurried = false;  // Its job has been told to stop.
  std::optional<Persona> persona;
  bool is_attempt = true;   // And no command such as its `if`.
  bool reattaches = false;  // It was started on its host by a keeper that has gone.
};

struct StopTask {
  TaskKey task;
  bool kill = false;  // At once, with no grace time.
};

struct PauseTask {
  TaskKey task;
  bool paused = true;
};

struct RetuneTask {
  TaskKey task;
  Terms terms;
};

struct SignalTask {
  TaskKey task;
  int signal = 0;
};

// The task's report is stored, so its keeper may forget it.
struct ReleaseTask {
  TaskKey task;
};

struct WatchFile {
  NodeId node{};
  std::string path;
  std::optional<Persona> persona;
};

struct UnwatchFile {
  NodeId node{};
};

// Of systemd. It is answered by `unit_started`.
struct StartUnit {
  std::string unit;
};

// Ask the plugins. It is answered by `job_screened`.
struct ScreenJob {
  NodeId job{};
};

struct RemoveTemp {
  std::string folder;
};

struct AnswerCall {
  CallId call{};

  Reply reply;
};

// It has been withdrawn.
struct EndCall {
  CallId call{};
};

// The call has new clients, and is to be ended when they have gone.
struct WatchClients {
  CallId call{};
};

using CallOrder = std::variant<AnswerCall, EndCall, WatchClients>;

struct JobEnded {
  NodeRecord job;
  JobSpecPtr spec;
  UserId submitter = 0;
};

// The engine has begun to shut down because of it.
struct EssentialEnded {
  std::string name;
  Outcome outcome;
};

using Order = std::variant<StartTask, StopTask, PauseTask, RetuneTask, SignalTask, ReleaseTask,
                           WatchFile, UnwatchFile, StartUnit, ScreenJob, RemoveTemp, CallOrder,
                           JobEnded, EssentialEnded>;

// The orders are carried out in sequence, and only once the changes are on disk. That is what
// makes a step's end durable before its successors start.
struct Effects {
  Changes changes;
  std::vector<Order> orders;
};

// A difference between one configuration and the next.
struct Alteration {
  enum class Action { added, changed, scaled, removed };
  enum class Subject { service, job, queue, user, plugin };
  std::string name;
  Subject subject = Subject::job;
  Action action = Action::added;
};

constexpr auto enum_names(Alteration::Action /*tag*/) {
  return name_list("added", "changed", "scaled", "removed");
}

constexpr auto enum_names(Alteration::Subject /*tag*/) {
  return name_list("service", "job", "queue", "user", "plugin");
}

// What the supervisor holds for a guest.
struct Tenancy {
  std::size_t jobs = 0;
  std::size_t footprint = 0;
};

}  // namespace brood::family
