#include "family/catalog.hpp"

#include <algorithm>

#include "family/queues.hpp"
#include "family/roots.hpp"
#include "family/services.hpp"
#include "family/timetables.hpp"

namespace brood::family {
namespace {

using Action = Alteration::Action;
using Subject = Alteration::Subject;

void touch(Forest& forest, const Service& service) {
  forest.roster().touched.insert(service.name);
  wake_service(forest, service.name);
}

void revive_with_needs(Forest& forest, Service& service, std::set<std::string>& seen) {
  if (!seen.insert(service.name).second) return;
  service.ending.reset();
  touch(forest, service);
  if (!service.spec) return;
  std::vector<std::string> needs = service.spec->needs;
  needs.push_back(service.spec->parent);
  for (const std::string& name : needs) {
    if (Service* needed = forest.roster().find(name)) revive_with_needs(forest, *needed, seen);
  }
}

template <typename Rules>
void compare_rules(const std::vector<Rules>& before, const std::vector<Rules>& after,
                   Subject subject, std::vector<Alteration>& alterations) {
  for (const Rules& rules : after) {
    const auto known = std::ranges::find(before, rules.name, &Rules::name);
    if (known == before.end() || *known != rules)
      alterations.push_back(
          {rules.name, subject, known == before.end() ? Action::added : Action::changed});
  }
  for (const Rules& rules : before) {
    if (std::ranges::count(after, rules.name, &Rules::name) == 0)
      alterations.push_back({rules.name, subject, Action::removed});
  }
}

std::optional<Action> change_to(const Service* known, const JobSpec& spec) {
  if (known == nullptr || !known->declared) return Action::added;
  if (known->fingerprint != spec.fingerprint) return Action::changed;
  if (known->declared_replicas != spec.replicas) return Action::scaled;
  return std::nullopt;
}

}  // namespace

void revive_skipped(Forest& forest) {
  for (auto& [name, service] : forest.roster().services) {
    if (!service.ending || service.ending->cause != Cause::dependency) continue;
    service.ending.reset();
    touch(forest, service);
  }
}

std::vector<Alteration> compare(Forest& forest, const Catalog& catalog) {
  Roster& roster = forest.roster();
  std::vector<Alteration> alterations;
  std::set<std::string> services;
  std::map<std::string, JobSpecPtr> jobs = roster.declared_jobs;
  for (const JobSpecPtr& spec : catalog.specs) {
    const std::string& name = spec->root->name;
    if (spec->is_service()) {
      services.insert(name);
      if (const auto action = change_to(roster.find(name), *spec))
        alterations.push_back({name, Subject::service, *action});
    } else if (const auto known = jobs.extract(name);
               !known || known.mapped()->fingerprint != spec->fingerprint) {
      alterations.push_back({name, Subject::job, known ? Action::changed : Action::added});
    }
  }
  for (const auto& [name, service] : roster.services) {
    if (service.declared && !services.contains(name))
      alterations.push_back({name, Subject::service, Action::removed});
  }
  for (const auto& [name, spec] : jobs)
    alterations.push_back({name, Subject::job, Action::removed});
  const Catalog none;
  const Catalog& before = roster.catalog ? *roster.catalog : none;
  compare_rules(before.queues, catalog.queues, Subject::queue, alterations);
  compare_rules(before.users, catalog.users, Subject::user, alterations);
  compare_rules(before.plugins, catalog.plugins, Subject::plugin, alterations);
  return alterations;
}

void declare(Forest& forest, Catalog catalog) {
  Roster& roster = forest.roster();
  const std::vector<Alteration> alterations = compare(forest, catalog);
  roster.declared_jobs.clear();
  for (const JobSpecPtr& spec : catalog.specs) {
    if (spec->is_service()) {
      define_service(forest, spec, catalog.submission);
    } else {
      roster.declared_jobs.emplace(spec->root->name, spec);
    }
  }
  for (const Alteration& alteration : alterations) {
    if (alteration.subject != Subject::service) continue;
    Service& service = roster.services.at(alteration.name);
    service.declared = alteration.action != Action::removed;
    touch(forest, service);
    if (!service.declared) {
      service.wish = Wish::none;
      service.scale.reset();
      service.declared_replicas.reset();
      service.stopped_replicas.clear();
      continue;
    }
    // What the file says now wins over an earlier `scale`, and over an earlier ending.
    if (std::exchange(service.declared_replicas, service.spec->replicas) != service.spec->replicas)
      service.scale.reset();
    service.fingerprint = service.spec->fingerprint;
    service.ending.reset();
  }
  // To a new supervisor every job is new, which is no reason to run one again.
  const bool is_news = std::ranges::any_of(alterations, [&](const Alteration& alteration) {
    return alteration.subject == Subject::service || roster.catalog;
  });
  if (is_news) revive_skipped(forest);
  declare_queues(forest, catalog.queues, true);
  roster.catalog = std::move(catalog);
  declare_schedules(forest, false);
}

void wish_started(Forest& forest, Service& service) {
  // What would start anyway is left to the file, so that a later change to `start` has its effect.
  const bool starts_anyway =
      service.spec->start == StartRule::automatic && service.spec->parent.empty();
  service.wish = service.declared && !starts_anyway ? Wish::started : Wish::none;
  service.stopped_replicas.clear();
  std::set<std::string> seen;
  revive_with_needs(forest, service, seen);
  revive_skipped(forest);
}

void wish_stopped(Forest& forest, Service& service) {
  service.wish = Wish::stopped;
  touch(forest, service);
}

void wish_replica(Forest& forest, Service& service, Position position, bool runs) {
  std::erase(service.stopped_replicas, position);
  if (!runs && service.declared) service.stopped_replicas.push_back(position);
  touch(forest, service);
}

void wish_scale(Forest& forest, Service& service, std::uint32_t replicas) {
  service.scale = replicas;
  std::erase_if(service.stopped_replicas, [&](Position position) { return position >= replicas; });
  touch(forest, service);
}

}  // namespace brood::family
