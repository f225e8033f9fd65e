#include "family/roots.hpp"

#include <algorithm>

#include "family/attributes.hpp"
#include "family/calls.hpp"
#include "family/lifecycle.hpp"
#include "family/queues.hpp"
#include "family/services.hpp"
#include "family/steering.hpp"
#include "family/verdicts.hpp"

namespace brood::family {
namespace {

using Outlook = Standing::Kind;

template <typename Key>
void remove_from(std::map<Key, std::set<NodeId>>& index, const Key& name, NodeId id) {
  const auto found = index.find(name);
  if (found != index.end() && found->second.erase(id) > 0 && found->second.empty())
    index.erase(found);
}

Submission on_behalf_of(const Node& root) {
  const Submission& theirs = root.family->job.submission;
  Submission submission = theirs.on_its_own();
  submission.params.clear();
  submission.preferences = {};
  submission.labels.clear();
  submission.attached = theirs.attached;
  submission.sponsor = theirs.sponsor.value_or(root.id);
  return submission;
}

// What the run at the root of it all brought along wins over what is declared.
JobSpecPtr find_job(Forest& forest, const Node& root, const std::string& name) {
  const Node* sponsor = forest.find(root.family->job.submission.sponsor.value_or(root.id));
  for (const JobSpecPtr& spec :
       (sponsor != nullptr ? *sponsor : root).family->job.spec->companions) {
    if (spec->root->name == name && !spec->is_service()) return spec;
  }
  const auto declared = forest.roster().declared_jobs.find(name);
  return declared != forest.roster().declared_jobs.end() ? declared->second : nullptr;
}

const Node* join_or_start(Forest& forest, const Node& root, const std::string& name) {
  const auto& live_runs = forest.roster().live_runs;
  if (const auto live = live_runs.find(key_of(name, root.family->job.submission));
      live != live_runs.end()) {
    for (const NodeId id : live->second) {
      const Node* run = forest.find(id);
      if (!run->is_halted() && !run->is_interrupted()) return run;
    }
  }
  const JobSpecPtr spec = find_job(forest, root, name);
  if (!spec) return nullptr;
  return &start_root(forest, spec, with_default_params(*spec, on_behalf_of(root)));
}

Standing standing_of_job(Forest& forest, Node& root, const std::string& name) {
  std::vector<NeededRun>& runs = root.progress.needed_runs;
  auto needed = std::ranges::find(runs, name, &NeededRun::name);
  if (needed == runs.end()) {
    const Node* run = join_or_start(forest, root, name);
    if (run == nullptr) return {Outlook::gone, "is not declared"};
    // One that is rejected has ended already.
    needed = runs.insert(
        runs.end(),
        {name, run->id, run->is_done() ? std::optional(run->progress.verdict) : std::nullopt});
    forest.touch(root);
  }
  if (!needed->outcome)
    return {Outlook::coming, "has not ended yet (run " + to_string(needed->run) + ")"};
  if (satisfies(*needed->outcome)) return {Outlook::met};
  return {Outlook::gone, "did not succeed: " + needed->outcome->reason};
}

Standing standing_of_unit(Forest& forest, const Node& node, const std::string& name) {
  Node& root = *node.family->root;
  Unit& unit = forest.roster().units[name];
  std::vector<NeededRun>& runs = root.progress.needed_runs;
  if (unit.is_active || std::ranges::count(runs, name, &NeededRun::name) > 0) return {Outlook::met};
  if (unit.started_at && unit.started_at >= node.progress.awaiting_since) {
    if (!unit.failure.empty()) return {Outlook::gone, "did not start: " + unit.failure};
    // It has run and ended, so it is like a needed job.
    runs.push_back({name, {}, Outcome{}});
    forest.touch(root);
    return {Outlook::met};
  }
  if (!std::exchange(unit.is_starting, true))
    forest.order(StartUnit{name.substr(unit_prefix.size())});
  return {Outlook::coming, "is starting"};
}

Standing standing_of_need(Forest& forest, const Node& node, const std::string& name) {
  if (is_unit(name)) return standing_of_unit(forest, node, name);
  Node& root = *node.family->root;
  const Service* service = forest.roster().find(name);
  const bool is_job = service == nullptr || find_job(forest, root, name);
  return is_job ? standing_of_job(forest, root, name) : standing_of(forest, *service);
}

// A service can wait for ever, but someone is waiting for a job.
bool has_waited_enough(const Node& node, const std::optional<FailedStart>& failed) {
  return !node.is_service && failed && node.progress.awaiting_since &&
         failed->at - *node.progress.awaiting_since >= failed->patience;
}

void tell_dependants(Forest& forest, const Node& job) {
  for (const NodeId id : forest.roster().users_of(job.name)) {
    Node& user = *forest.find(id);
    std::vector<NeededRun>& runs = user.progress.needed_runs;
    const auto needed = std::ranges::find(runs, job.id, &NeededRun::run);
    if (needed == runs.end() || needed->outcome) continue;
    if (job.is_done()) {
      needed->outcome = job.progress.verdict;
    } else {
      runs.erase(needed);  // It was interrupted, so another run must do the work.
    }
    forest.touch(user);
    wake_if_awaiting(forest, user);
  }
}

void strike_off(Forest& forest, Node& root) {
  Roster& roster = forest.roster();
  for (const std::string& need : root.family->job.spec->needs) {
    remove_from(roster.users, need, root.id);
    wake_service(forest, need);
  }
  remove_from(roster.live_runs, key_of(root.name, root.family->job.submission), root.id);
  leave_queue(forest, root);
}

void announce_interruption(Forest& forest, Node& node) {
  announce_end(forest, node);
  node.for_each_offspring([&](Node& offspring) { announce_interruption(forest, offspring); });
}

// It goes from memory, and its record waits unchanged for the next supervisor.
void shelve(Forest& forest, Node& root) {
  close_accounts(forest, root);
  root.family->shelved = true;
  strike_off(forest, root);
  forest.forget(root);
}

// Stops the runs that were started only because `root` needed them.
void dismiss_needed_runs(Forest& forest, Node& root) {
  for (const NeededRun& needed : root.progress.needed_runs) {
    Node* run = needed.outcome ? nullptr : forest.find(needed.run);
    if (run == nullptr || !run->family->job.submission.sponsor || run->is_interrupted()) continue;
    const bool is_awaited =
        std::ranges::any_of(forest.roster().users_of(needed.name), [&](NodeId id) {
          return std::ranges::count(forest.find(id)->progress.needed_runs, needed.run,
                                    &NeededRun::run) > 0;
        });
    if (!is_awaited)
      halt(forest, *run, Cause::parent_terminated, Halt::stop,
           "stopped because nothing needs it any more");
  }
  std::erase_if(root.progress.needed_runs, [](const NeededRun& needed) { return !needed.outcome; });
}

}  // namespace

Submission with_default_params(const JobSpec& spec, Submission submission) {
  Environment params;
  for (const Param& param : spec.params) params.emplace(param.name, param.fallback.value_or(""));
  submission.params = pack_environment(params);
  return submission;
}

Node& start_root(Forest& forest, const JobSpecPtr& spec, Submission submission,
                 const Node* guardian, std::string why) {
  Node& root = forest.add_job(spec, std::move(submission), guardian);
  forest.journal(root, Event::Kind::submitted);
  forest.events().back().reason = std::move(why);
  enrol(forest, root);
  if (guardian != nullptr) derive_attributes(root);
  begin(forest, root);
  return root;
}

void enrol(Forest& forest, Node& root) {
  Roster& roster = forest.roster();
  const JobSpec& spec = *root.family->job.spec;
  for (const JobSpecPtr& companion : spec.companions) {
    if (!companion->is_service()) continue;
    const Service* known = roster.find(companion->root->name);
    const bool is_taken =
        known != nullptr && known->spec && (known->declared || known->run != nullptr);
    if (!is_taken) define_service(forest, companion, on_behalf_of(root));
  }
  if (!roster.catalog) declare_queues(forest, spec.queues, false);
  const bool is_deferred = root.is_pending() ? root.family->job.submission.not_before.has_value()
                                             : root.progress.turn == Turn::deferred;
  if (!is_deferred) enrol_needs(forest, root);
  root.is_service ? on_service_run_began(forest, root) : join_queue(forest, root);
}

void enrol_needs(Forest& forest, Node& root) {
  Roster& roster = forest.roster();
  for (const std::string& need : root.family->job.spec->needs) {
    roster.users[need].insert(root.id);
    wake_service(forest, need);
  }
  if (!root.is_service)
    roster.live_runs[key_of(root.name, root.family->job.submission)].insert(root.id);
}

void end_root(Forest& forest, Node& root) {
  if (root.progress.suspended) announce_interruption(forest, root);
  strike_off(forest, root);
  dismiss_needed_runs(forest, root);
  forest.end_job(root);
  if (root.is_service) return on_service_run_ended(forest, root);
  tell_dependants(forest, root);
  if (forest.roster().schedules.contains(root.name))
    forest.roster().awake_schedules.insert(root.name);
}

bool can_be_shelved(const Node& root) {
  const Submission& submission = root.family->job.submission;
  return root.is_queued() && root.has_begun() && !root.is_interrupted() && !submission.attached &&
         !submission.sponsor;
}

Standing check_needs(Forest& forest, Node& node) {
  Node& root = *node.family->root;
  Standing worst{Outlook::met};
  for (const std::string& name : root.family->job.spec->needs) {
    if (!forest.roster().is_open) return {Outlook::coming, "waits for the supervisor to take over"};
    Standing standing = standing_of_need(forest, node, name);
    if (has_waited_enough(node, standing.failed_start)) {
      standing = {Outlook::gone,
                  "did not become ready: " + standing.failed_start.value_or(FailedStart{}).reason};
    }
    standing.reason = (standing.kind == Outlook::gone ? "needs " : "waits for ") + name +
                      ", which " + standing.reason;
    const bool tells_more =
        standing.kind == worst.kind && standing.failed_start && !worst.failed_start;
    if (standing.kind > worst.kind || tells_more) worst = std::move(standing);
  }
  return worst;
}

void wake_if_awaiting(Forest& forest, Node& root) {
  if (root.progress.awaiting_since) forest.wake(root);
  if (root.kind != Kind::replicas) return;
  for (Node* replica : root.steps) wake_if_awaiting(forest, *replica);
}

void close_down(Forest& forest, bool kill) {
  Roster& roster = forest.roster();
  roster.is_closing = true;
  roster.due_by_wall.clear();
  roster.due_by_interval.clear();
  for (const auto& [name, service] : roster.services) roster.awake.insert(name);
  for (const NodeId id : forest.jobs()) {
    Node& root = *forest.find(id);
    if (root.family->shelved) continue;
    if (can_be_shelved(root)) {
      shelve(forest, root);
      continue;
    }
    if (!root.is_service || kill) interrupt(forest, root, Cause::shutdown);
    if (kill)
      for_each_task(root, [&](const Node& node) { forest.order(StopTask{node.task(), true}); });
  }
}

}  // namespace brood::family
