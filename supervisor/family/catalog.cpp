#include "family/catalog.hpp"

#include <algorithm>

#include "family/roots.hpp"
#include "family/services.hpp"

namespace brood::family {
namespace {

using Action = Alteration::Action;

void touch(Forest& forest, const Service& service) {
  forest.roster().touched.insert(service.name);
  wake_service(forest, service.name);
}

// Those that gave up because of what they need get another chance whenever that may have changed.
void revive_skipped(Forest& forest) {
  for (auto& [name, service] : forest.roster().services) {
    if (!service.ending || service.ending->cause != Cause::dependency) continue;
    service.ending.reset();
    touch(forest, service);
  }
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

std::optional<Action> change_to(const Service* known, const JobSpec& spec) {
  if (known == nullptr || !known->declared) return Action::added;
  if (known->fingerprint != spec.fingerprint) return Action::changed;
  if (known->declared_replicas != spec.replicas) return Action::scaled;
  return std::nullopt;
}

}  // namespace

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
        alterations.push_back({name, true, *action});
    } else if (const auto known = jobs.extract(name);
               !known || known.mapped()->fingerprint != spec->fingerprint) {
      alterations.push_back({name, false, known ? Action::changed : Action::added});
    }
  }
  for (const auto& [name, service] : roster.services) {
    if (service.declared && !services.contains(name))
      alterations.push_back({name, true, Action::removed});
  }
  for (const auto& [name, spec] : jobs) alterations.push_back({name, false, Action::removed});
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
    if (!alteration.is_service) continue;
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
    return alteration.is_service || roster.catalog;
  });
  if (is_news) revive_skipped(forest);
  roster.catalog = std::move(catalog);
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
