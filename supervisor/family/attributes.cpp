#include "family/attributes.hpp"

#include <fmt/format.h>

#include "family/budget.hpp"
#include "family/locks.hpp"
#include "family/offspring.hpp"
#include "policies/access.hpp"

namespace brood::family {
namespace {

void clear_what_is_replaced(Node& node, const Tuning& by) {
  Tuning& own = node.adjustment.tuning;
  if (by.priority) own.priority.reset();
  if (by.work_class) own.work_class.reset();
  if (by.is_protected) own.is_protected.reset();
  if (!by.affinity.empty()) own.affinity.clear();
  node.for_each_offspring([&](Node& offspring) { clear_what_is_replaced(offspring, by); });
  for (Node* ward : node.wards) clear_what_is_replaced(*ward, by);
}

Result<> check_adjustment(const Node& node, const Adjustment& adjustment, bool overrules) {
  const std::optional<Grant>& grant = node.family->root->grant;
  if (grant && adjustment.tuning.priority > grant->highest && !overrules) {
    return fail(fmt::format("{} may have a priority of {} at most", node.path, grant->highest));
  }
  for (const auto& [resource, amount] : adjustment.limits) {
    const auto limit = (node.is_pending() ? node.spec->limits : node.limits)[resource];
    const Amount present =
        std::min(limit.value_or(amount), node.adjustment.limits[resource].value_or(amount));
    if (amount > present) {
      return fail(fmt::format("a limit can only be lowered, and the `{}` limit of {} is {}",
                              name_of(resource), node.path, format_amount(resource, present)));
    }
    if (node.kind == Kind::replicas)
      return fail("each replica of " + node.path + " has limits of its own");
    if (resource == Resource::temp && !limit && node.has_begun())
      return fail(node.path + " began without a `temp` limit, so it has no private TMPDIR");
  }
  return {};
}

}  // namespace

void derive_attributes(Node& node) {
  const Settings& settings = *node.spec->settings;
  const Submission& submission = node.family->job.submission;
  const std::optional<Grant>& grant = node.family->root->grant;

  node.tuning = {};
  for (const Node* from = &node; from != nullptr; from = from->superior())
    node.tuning.fill_from(from->adjustment.tuning);
  node.tuning.fill_from({.priority = submission.preferences.demand.priority});
  node.tuning.fill_from(settings.tuning);
  if (grant) node.tuning.fill_from({.priority = grant->demand.priority});
  if (grant && node.tuning.priority > grant->highest) node.tuning.priority = grant->highest;

  node.charge =
      submission.preferences.charge.empty() ? settings.charge : submission.preferences.charge;
  if (node.charge.empty() && grant) node.charge = grant->charge;
  if (!node.spawning) node.host = settings.host;

  if (submission.shared || !settings.user.empty() || !settings.group.empty()) {
    node.persona = Persona{settings.user, settings.group, submission.submitter,
                           grant ? grant->restricted : submission.is_guest()};
  }
}

void rederive_attributes(Forest& forest, Node& node) {
  if (node.is_done()) return;
  derive_attributes(node);
  forest.touch(node);
  requeue_for_locks(forest, node);
  if (node.has_task()) forest.order(RetuneTask{node.task(), terms_of(node, forest.now())});
  node.for_each_offspring([&](Node& offspring) { rederive_attributes(forest, offspring); });
  for (Node* ward : node.wards) rederive_attributes(forest, *ward);
}

Result<> adjust(Forest& forest, Node& node, const Adjustment& adjustment, bool by_operator) {
  Node& root = *node.family->root;
  const bool overrules = by_operator && root.grant && root.family->job.submission.is_guest();
  if (auto checked = check_adjustment(node, adjustment, overrules); !checked) return checked;
  // What an operator gives a user's job becomes the most that the user can give it.
  if (const auto priority = adjustment.tuning.priority;
      overrules && priority && (&node == &root || *priority > root.grant->highest)) {
    root.grant->highest = *priority;
    forest.touch(root);
  }
  clear_what_is_replaced(node, adjustment.tuning);
  node.adjustment.tuning.fill_from(adjustment.tuning);
  node.adjustment.limits.lower(adjustment.limits);
  const Limits allowance = allowance_of(node, forest.now());
  for (const auto& [resource, amount] : node.has_begun() ? adjustment.limits : Limits()) {
    node.limits.lower(resource, std::min(amount, allowance[resource].value_or(amount) +
                                                     node.progress.spent[resource]));
  }
  rederive_attributes(forest, node);
  forest.rearm(node);
  forest.wake(node);
  check_budgets(forest, node);
  return {};
}

Result<> set_attributes(Forest& forest, Node& node, const Petition& petition) {
  const Node* caller = forest.find(petition.call.node);
  if (node.is_private && caller != nullptr && caller != &node && caller->is_within(node))
    return fail(node.path + " is private, so its offspring cannot set its attributes");
  std::vector<Attribute> merged = node.attributes;
  for (const Attribute& given : petition.attributes) {
    const auto place = std::ranges::lower_bound(merged, given.name, {}, &Attribute::name);
    if (place == merged.end() || place->name != given.name) {
      merged.insert(place, given);
    } else {
      place->value = given.value;
    }
  }
  std::size_t bytes = 0;
  for (const Attribute& attribute : merged) bytes += attribute.name.size() + attribute.value.size();
  if (bytes > max_value_bytes)
    return fail("the attributes of " + node.path + " would pass the limit of 64 KiB");
  if (auto room = check_room(forest, node, policies::footprint_of_node(bytes)); !room) return room;

  const Adjustment& adjustment = petition.adjustment;
  if (adjustment.tuning != Tuning{} || !adjustment.limits.empty()) {
    if (node.is_done()) return fail("node " + to_string(node.id) + " has ended");
    if (auto adjusted = adjust(forest, node, adjustment, petition.by_operator); !adjusted)
      return adjusted;
  }
  node.attributes = std::move(merged);
  node.is_private = petition.is_private.value_or(node.is_private);
  forest.reweigh(node);
  return {};
}

Terms terms_of(const Node& node, Now now) {
  Terms terms{node.tuning, allowance_of(node, now), {}, default_priority};
  for (const Node* above = &node; above != nullptr; above = above->superior()) {
    Enclosure enclosure{above->id};
    for (const Resource resource : {Resource::memory, Resource::tasks}) {
      if (const auto limit = above->limits[resource]) enclosure.limits.set(resource, *limit);
    }
    if (enclosure.limits.empty() && above->superior() != nullptr) continue;
    terms.enclosures.insert(terms.enclosures.begin(), std::move(enclosure));
    terms.job_priority = above->tuning.priority.value_or(default_priority);
  }
  return terms;
}

}  // namespace brood::family
