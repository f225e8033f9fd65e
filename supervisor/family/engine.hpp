// The family rules, with no system calls, clock or I/O: inputs and the time go in, effects come
// out. An input about a node or task that is no longer live is ignored.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/result.hpp"
#include "family/effects.hpp"
#include "family/petition.hpp"

namespace brood::family {

class Forest;

// How a service stands, for those who wait for a start or a stop to be done.
struct ServiceStatus {
  JobSpecPtr spec;
  std::optional<NodeId> run;
  bool is_leaving = false;
  bool is_ready = false;
  bool has_finished = false;  // It has succeeded, and is not to be restarted.
  std::string obstacle;       // Why it will not become ready by itself, if so.
  std::optional<FailedStart> failed_start;
};

struct Deed {
  std::string by;
  std::string what;
  std::string subject;
  NodeId job{};  // Zero if the subject is no node.
  NodeId node{};
  Event::Kind kind = Event::Kind::steered;
};

class Engine {
 public:
  // A new engine is first given what is stored, and then opened. Until then it starts no service
  // and meets no need, since the records may tell of tasks that have gone.
  explicit Engine(NodeId next_id, const Remembered& remembered = {});
  ~Engine();
  void open(Now now);

  // The stored calls, events and posts of users and of live jobs. Give them before the jobs.
  void recall(Traffic traffic, std::optional<Now> after_reboot = {});

  // The first records of a new job. The engine keeps nothing but the number, so a job whose
  // records cannot be stored can simply be refused.
  Changes draft_job(Now now, JobSpecPtr spec, Submission submission);

  // Takes on a stored job: a new one, or one that was live when the last supervisor ended, in order
  // of their numbers. Returns the tasks that had been ordered; the caller finds out what became of
  // each and reports it.
  Result<std::vector<StartTask>> take_on(Now now, JobRecord job, std::vector<NodeRecord> records);

  // Carries on with a job that ended without success, under the same number.
  Result<> resume(Now now, JobRecord job, std::vector<NodeRecord> records, Traffic traffic = {});

  // Services that had ended for good get a new start, and intervals are found again by the wall
  // clock.
  void note_reboot();

  // Services that became ready while no supervisor was looking get time to show it.
  void allow_for_absence(Now now);

  // The configuration of a `brood up`.
  [[nodiscard]] std::vector<Alteration> compare(const Catalog& catalog) const;
  void declare(Now now, Catalog catalog);
  [[nodiscard]] const Catalog* catalog() const;

  // Interrupts every job, and then the services in reverse order; with `kill`, all at once.
  void shut_down(Now now, bool kill);
  [[nodiscard]] bool is_shutting_down() const;

  // An operator's orders, for a node and all below it. A second stop also ends cleanup.
  void stop(Now now, NodeId id);
  void kill(Now now, NodeId id);
  void restart(Now now, NodeId id);  // Also revives a replica that has ended.
  void set_paused(Now now, NodeId id, bool paused, bool by_operator = true);
  std::size_t signal(Now now, NodeId id, int signal);  // Returns how many tasks it goes to.
  void interrupt(Now now, NodeId job, Cause cause);

  // And for a service, whether or not it has a run. These are remembered.
  void start_service(Now now, const std::string& name);
  void stop_service(Now now, const std::string& name);
  void scale_service(Now now, const std::string& name, std::uint32_t replicas);

  Result<> adjust(Now now, NodeId id, const Adjustment& adjustment, bool by_operator = true);

  // From a running program. The reply comes as an order, and can be had again.
  Result<CallId> call(Now now, Petition petition);
  void repeat_reply(Now now, CallId id);

  // Its caller has the reply, or has gone. That releases a lock, whose owner may have `died`.
  void end_call(Now now, CallId id, bool died = true);
  [[nodiscard]] const Call* find_call(CallId id) const;
  [[nodiscard]] const Call* find_call(UserId user, const std::string& token) const;
  [[nodiscard]] const std::map<CallId, Call>& calls() const;
  [[nodiscard]] Result<Reply> test_events(const Petition& petition) const;
  [[nodiscard]] std::vector<NameStatus> list_names(NodeId job) const;  // Zero: those of users.

  // See deadlock.hpp.
  [[nodiscard]] bool may_deadlock() const;
  [[nodiscard]] std::optional<std::vector<Suspect>> find_suspects() const;
  void break_deadlocks(Now now, std::span<const Suspect> seen);

  // Queues, and jobs that are in one.
  Result<> hold_queue(Now now, const std::string& name, bool held);
  Result<> limit_queue(Now now, const std::string& name, std::uint32_t slots);
  Result<std::size_t> purge_queue(Now now, const std::string& name, std::optional<UserId> only_of);
  Result<> move_job(Now now, NodeId id, const std::string& queue, bool by_operator);
  Result<> force_job(Now now, NodeId id);

  void job_screened(Now now, NodeId id, const Result<Preferences>& verdict);
  void note_screening(Now now, NodeId id, const std::string& why);

  // Puts what someone did into the journal, ahead of the events since `mark` that it set off.
  [[nodiscard]] std::size_t journal_mark() const;
  void note_deed(Now now, std::size_t mark, Deed deed);

  // Tasks under one budget are measured together, at the earliest time that any of them asks for.
  struct Measuring {
    NodeId group{};
    Duration wait{};
  };
  [[nodiscard]] std::optional<Measuring> next_measuring(TaskKey task, unsigned cpus) const;

  // Returns the tasks that it has decided to stop. They may be frozen until that is stored.
  std::vector<TaskKey> task_measured(Now now, TaskKey task, const Reading& reading);
  void task_tuned(Now now, TaskKey task, const std::vector<std::string>& unapplied);

  [[nodiscard]] bool awaits_memory() const;
  void memory_measured(Now now, std::optional<Amount> free);

  void task_started(Now now, TaskKey task, Process process);
  void task_ready(Now now, TaskKey task);
  void task_unhealthy(Now now, TaskKey task, const std::string& why);
  void task_noted(Now now, TaskKey task, const std::string& notice, std::uint64_t unlogged_bytes);
  void task_timing_out(Now now, TaskKey task);
  void task_ended(Now now, TaskKey task, const TaskReport& report);
  void file_appeared(Now now, NodeId id);
  void unit_changed(Now now, const std::string& unit, bool active);
  void unit_started(Now now, const std::string& unit, const Result<>& result);

  // Call when `next_deadline` or `next_appointment` has come.
  void tick(Now now);
  void clock_was_set(Now now);
  [[nodiscard]] std::optional<WallTime> next_appointment() const;
  [[nodiscard]] std::optional<MonoTime> next_deadline() const;

  // Pointers are valid until the next input.
  [[nodiscard]] const NodeRecord* find(NodeId id) const;
  [[nodiscard]] const NodeRecord* present(NodeId id) const;  // With its state up to date.
  [[nodiscard]] std::vector<NodeId> replicas_of(NodeId id) const;
  [[nodiscard]] const JobRecord* find_job(NodeId id) const;
  [[nodiscard]] std::optional<ServiceStatus> find_service(const std::string& name) const;
  [[nodiscard]] JobSpecPtr find_declared_job(const std::string& name) const;
  [[nodiscard]] std::vector<NodeId> jobs() const;
  [[nodiscard]] bool has_jobs() const;
  [[nodiscard]] std::size_t job_count() const;
  [[nodiscard]] Tenancy tenancy_of(UserId guest) const;

  // Effects gather until they are taken, so several inputs can share one commit.
  [[nodiscard]] bool has_effects() const;
  [[nodiscard]] bool has_orders() const;
  Effects take_effects();

 private:
  template <typename Change>
  void apply(Now now, NodeId id, Change change);
  template <typename Change>
  void apply(Now now, TaskKey task, Change change);
  template <typename Change>
  void apply(Now now, const std::string& service, Change change);
  template <typename Change>
  Result<> apply_to_queued(Now now, NodeId id, Change change);
  template <typename Change>
  Result<> apply_to_queue(Now now, const std::string& name, Change change);
  void settle();

  std::unique_ptr<Forest> forest_;
};

}  // namespace brood::family
