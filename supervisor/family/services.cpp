#include "family/services.hpp"

#include <algorithm>

#include "family/roots.hpp"
#include "family/steering.hpp"

namespace brood::family {
namespace {

Service* parent_of(Forest& forest, const Service& service) {
  return service.spec ? forest.roster().find(service.spec->parent) : nullptr;
}

bool is_up(Forest& forest, const Service& service) {
  return service.run != nullptr && service.run->progress.ready && !is_leaving(forest, service);
}

bool is_asked_for(Forest& forest, const Service& service) {
  if (service.wish == Wish::stopped || !service.spec) return false;
  if (!forest.roster().users_of(service.name).empty()) return true;
  if (service.wish == Wish::started) return true;
  return std::ranges::any_of(service.children, [&](const std::string& child) {
    return is_asked_for(forest, forest.roster().services.at(child));
  });
}

bool is_wanted(Forest& forest, const Service& service) {
  if (forest.roster().is_closing || service.wish == Wish::stopped || !service.spec) return false;
  const bool automatic = service.spec->start == StartRule::automatic;
  if (service.spec->parent.empty())
    return (automatic && service.declared) || is_asked_for(forest, service);
  const bool returns_with_parent = automatic && (service.declared || service.submission.sponsor);
  const Service* parent = parent_of(forest, service);
  return parent != nullptr && is_up(forest, *parent) &&
         (returns_with_parent || is_asked_for(forest, service));
}

bool is_outdated(const Service& service) {
  return service.spec && service.run->family->job.spec->fingerprint != service.spec->fingerprint;
}

// Stopping goes in reverse order, among those that are stopping at all.
bool may_stop_now(Forest& forest, const Service& service) {
  Roster& roster = forest.roster();
  if (!service.run->wards.empty()) return false;
  return std::ranges::none_of(roster.users_of(service.name), [&](NodeId id) {
    const Node& user = *forest.find(id);
    return roster.is_closing ||
           (user.is_service && is_leaving(forest, roster.services.at(user.name)));
  });
}

void stop_run(Forest& forest, Service& service) {
  Node& run = *service.run;
  if (service.wish == Wish::stopped) return halt(forest, run, Cause::by_operator, Halt::stop);
  if (forest.roster().is_closing) return interrupt(forest, run, Cause::shutdown);
  if (is_outdated(service)) {
    return halt(forest, run, Cause::by_operator, Halt::stop,
                "stopped because its definition changed");
  }
  const Service* parent = parent_of(forest, service);
  const bool orphaned = parent != nullptr && !is_up(forest, *parent);
  halt(forest, run, Cause::parent_terminated, Halt::stop,
       orphaned ? "" : "stopped because nothing wants it any more");
}

void forget(Forest& forest, const Service& service) {
  const std::string name = service.name;
  if (Service* parent = parent_of(forest, service)) parent->children.erase(name);
  wake_service(forest, name);
  forest.roster().services.erase(name);
  forest.roster().touched.insert(name);
}

void tell_users(Forest& forest, Service& service) {
  const Standing standing = standing_of(forest, service);
  const bool up = is_up(forest, service);
  const bool was_up = std::exchange(service.was_up, up);
  if (std::exchange(service.told, standing) == standing && up == was_up) return;
  for (const std::string& child : service.children) forest.roster().awake.insert(child);
  if (service.run != nullptr) {
    for (const std::string& need : service.run->family->job.spec->needs) wake_service(forest, need);
  }
  for (const NodeId id : forest.roster().users_of(service.name))
    wake_if_awaiting(forest, *forest.find(id));
}

void keep_replicas(Forest& forest, const Service& service) {
  Node& run = *service.run;
  if (run.kind != Kind::replicas || !service.spec->replicas) return;
  // One that is no longer in the file stays as it is for those that still need it.
  if (!service.declared && !service.scale && run.progress.replicas > 0) return;
  const std::uint32_t wanted =
      service.scale.value_or(service.declared_replicas.value_or(*service.spec->replicas));
  if (std::exchange(run.progress.replicas, wanted) == wanted) return;
  forest.touch(run);
  forest.wake(run);
}

// The service itself, or an offspring that would be running if it were.
const Service* find_essential(Forest& forest, const Service& service) {
  if (!service.declared || service.wish == Wish::stopped) return nullptr;
  if (service.spec->essential) return &service;
  for (const std::string& name : service.children) {
    const Service& child = forest.roster().services.at(name);
    if (child.spec->start != StartRule::automatic && !is_asked_for(forest, child)) continue;
    if (const Service* found = find_essential(forest, child)) return found;
  }
  return nullptr;
}

Standing standing_of_run(const Node& run) {
  const Progress& progress = run.progress;
  if (progress.paused_at) return {Standing::Kind::held, "is paused"};
  if (progress.ready) return {Standing::Kind::met};
  if (progress.awaiting_since || progress.awaits_operator) {
    return {progress.awaits_operator ? Standing::Kind::held : Standing::Kind::coming,
            progress.awaited, progress.failed_start};
  }
  std::string reason = "is not ready yet";
  if (progress.failed_start) reason += " (its last start: " + progress.failed_start->reason + ")";
  return {Standing::Kind::coming, std::move(reason), progress.failed_start};
}

}  // namespace

bool is_leaving(Forest& forest, const Service& service) {
  if (service.run == nullptr) return false;
  const Node& run = *service.run;
  return run.is_halted() || run.is_interrupted() || is_outdated(service) ||
         !is_wanted(forest, service);
}

Standing standing_of(Forest& forest, const Service& service) {
  if (service.wish == Wish::stopped) return {Standing::Kind::held, "was stopped by an operator"};
  if (service.ending)
    return {Standing::Kind::gone, "has ended for good: " + service.ending->reason};
  if (!service.spec) return {Standing::Kind::gone, "is not declared"};
  if (const Service* parent = parent_of(forest, service)) {
    Standing standing = standing_of(forest, *parent);
    standing.reason = "waits for its parent " + parent->name + ", which " + standing.reason;
    if (standing.kind != Standing::Kind::met) return standing;
  }
  if (service.run == nullptr) return {Standing::Kind::coming, "has not started yet"};
  if (is_leaving(forest, service)) return {Standing::Kind::coming, "is stopping"};
  return standing_of_run(*service.run);
}

void wake_service(Forest& forest, const std::string& name) {
  Roster& roster = forest.roster();
  for (const Service* service = roster.find(name); service != nullptr;
       service = parent_of(forest, *service)) {
    roster.awake.insert(service->name);
  }
}

Service& define_service(Forest& forest, const JobSpecPtr& spec, const Submission& submission) {
  Roster& roster = forest.roster();
  const std::string& name = spec->root->name;
  Service& service = roster.services[name];
  service.name = name;
  if (Service* parent = parent_of(forest, service)) parent->children.erase(name);
  wake_service(forest, name);
  service.spec = spec;
  service.submission = submission;
  if (!spec->parent.empty()) {
    Service& parent = roster.services[spec->parent];
    parent.name = spec->parent;
    parent.children.insert(name);
  }
  wake_service(forest, name);
  return service;
}

void reconcile(Forest& forest, const std::string& name) {
  Roster& roster = forest.roster();
  Service* service = roster.find(name);
  if (service == nullptr) return;
  const bool wanted = is_wanted(forest, *service);
  if (service->run == nullptr && wanted && !service->ending) {
    const Service* parent = parent_of(forest, *service);
    start_root(forest, service->spec, service->submission,
               parent != nullptr ? parent->run : nullptr);
  }
  if (service->run == nullptr) {
    // An ending stands for as long as the service is wanted, so that no dependant can revive it.
    if (!wanted && service->ending) {
      service->ending.reset();
      roster.touched.insert(name);
    }
  } else if (!is_leaving(forest, *service)) {
    keep_replicas(forest, *service);
  } else if (may_stop_now(forest, *service)) {
    stop_run(forest, *service);
  } else {
    for (const Node* ward : service->run->wards) roster.awake.insert(ward->name);
  }
  tell_users(forest, *service);

  const Service* parent = parent_of(forest, *service);
  const bool is_of_use =
      service->declared || service->run != nullptr || !roster.users_of(name).empty() ||
      (parent != nullptr && (parent->run != nullptr || is_asked_for(forest, *parent))) ||
      is_asked_for(forest, *service);
  if (!is_of_use && service->children.empty()) forget(forest, *service);
}

void on_service_run_began(Forest& forest, Node& root) {
  const JobRecord& job = root.family->job;
  Service* service = forest.roster().find(root.name);
  if (service == nullptr || !service->spec)
    service = &define_service(forest, job.spec, job.submission);
  service->run = &root;
  if (Node* guardian = forest.find(root.parent.value_or(NodeId{}))) {
    root.guardian = guardian;
    guardian->wards.push_back(&root);
  }
  forest.roster().awake.insert(root.name);
}

void on_service_run_ended(Forest& forest, Node& root) {
  Roster& roster = forest.roster();
  Service& service = roster.services.at(root.name);
  const Outcome& verdict = root.progress.verdict;
  const bool by_itself = root.is_done() &&
                         (!root.is_halted() || verdict.cause == Cause::dependency) &&
                         !is_outdated(service) && is_wanted(forest, service);
  service.run = nullptr;
  if (Node* guardian = std::exchange(root.guardian, nullptr)) {
    std::erase(guardian->wards, &root);
    forest.wake(*guardian);
  }
  wake_service(forest, root.name);
  if (!by_itself) return;
  service.ending = verdict;
  roster.touched.insert(root.name);
  if (const Service* essential = roster.catalog ? find_essential(forest, service) : nullptr) {
    forest.order(EssentialEnded{essential->name, verdict});
    close_down(forest, false);
  }
}

}  // namespace brood::family
