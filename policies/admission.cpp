#include "policies/admission.hpp"

#include <algorithm>

#include "base/strings.hpp"
#include "policies/access.hpp"

namespace brood::policies {
namespace {

class Application {
 public:
  Application(const JobSpec& job, const Submission& submission, std::span<const UserRules> users)
      : job_(job),
        submission_(submission),
        users_(users),
        is_bound_(submission.is_guest() && !is_operator(users, submission.submitter)),
        rules_(rules_for(users, submission.submitter)),
        asked_(submission.preferences.demand) {
    // Steps are cut down to their job's limits, but each has a priority of its own.
    asked_.limits.lower(job.root->limits);
    if (asked_.priority) return;
    for_each_spec(*job.root, [&](const Spec& spec) {
      asked_.priority = std::max(asked_.priority, spec.settings->tuning.priority);
    });
  }

  // An operator may start what the administrator has declared, and that is all.
  [[nodiscard]] bool is_restricted() const {
    return is_bound_ || (submission_.is_guest() && submission_.brings_definition);
  }

  [[nodiscard]] Result<> check_names() const {
    const Account& account = submission_.submitter;
    std::string fault;
    const auto check_charge = [&](const std::string& charge) {
      if (is_bound_ && !charge.empty() && std::ranges::count(rules_.charges, charge) == 0)
        fault = "may not charge " + quote(charge);
    };
    check_charge(submission_.preferences.charge);
    for_each_spec(*job_.root, [&](const Spec& spec) {
      const std::string& user = spec.settings->user;
      if (submission_.preferences.charge.empty()) check_charge(spec.settings->charge);
      if (is_restricted() && !user.empty() && user != account.name &&
          user != std::to_string(account.uid))
        fault = "may not run anything as " + quote(user);
    });
    return fault.empty() ? Result<>() : fail(account.name + " " + fault);
  }

  [[nodiscard]] bool may_use(const QueueRules& queue) const {
    return !is_bound_ || queue.name.empty() || submission_.preferences.queue_is_given ||
           may_use_queue(users_, submission_.submitter, queue.name);
  }

  [[nodiscard]] Result<Grant> enter(const QueueRules& queue) const {
    const std::string& name = submission_.submitter.name;
    if (!may_use(queue)) return fail(name + " may not use the queue " + queue.name);
    Demand own = submission_.is_guest() ? rules_.most : Demand{};
    // Nobody has said that this user may go before others.
    if (is_bound_ && !own.priority && !queue.most.priority) own.priority = default_priority;
    std::vector<std::string> faults;
    compare(queue.most, "the queue " + queue.name, faults);
    compare(own, name, faults);
    if (!faults.empty()) return fail("asks for " + join(faults, ", and for "));

    Grant grant{queue.name, submission_.preferences.charge, {}, highest_priority, is_restricted()};
    if (grant.charge.empty() && submission_.shared && !rules_.charges.empty())
      grant.charge = rules_.charges.front();
    grant.highest = std::min(queue.most.priority.value_or(highest_priority),
                             own.priority.value_or(highest_priority));
    grant.demand = queue.defaults;
    if (grant.demand.priority.value_or(default_priority) > grant.highest)
      grant.demand.priority = grant.highest;
    for (const Limit& limit : asked_.limits) grant.demand.limits.set(limit.resource, limit.amount);
    grant.demand.limits.lower(queue.most.limits);
    grant.demand.limits.lower(own.limits);
    return grant;
  }

 private:
  void compare(const Demand& most, const std::string& whose,
               std::vector<std::string>& faults) const {
    const auto add = [&](std::string_view key, const std::string& asked, const std::string& limit) {
      faults.push_back(std::string(key) + " " + asked + ", where the limit of " + whose + " is " +
                       limit);
    };
    if (most.priority && asked_.priority > most.priority)
      add("priority", std::to_string(asked_.priority.value_or(0)), std::to_string(*most.priority));
    for (const auto& [resource, limit] : most.limits) {
      const Amount asked = asked_.limits[resource].value_or(0);
      if (asked > limit)
        add(name_of(resource), format_amount(resource, asked), format_amount(resource, limit));
    }
    if (const auto memory = most.limits[Resource::memory]; memory && job_.memory_estimate > memory)
      add("memory_estimate", format_amount(Resource::memory, job_.memory_estimate.value_or(0)),
          format_amount(Resource::memory, *memory));
  }

  const JobSpec& job_;
  const Submission& submission_;
  std::span<const UserRules> users_;
  bool is_bound_;  // By its entry in `users`.
  const UserRules& rules_;
  Demand asked_;
};

Failure no_such_queue(const std::string& name, std::span<const QueueRules> queues) {
  std::vector<std::string_view> names;
  for (const QueueRules& queue : queues) names.emplace_back(queue.name);
  return fail("no queue is named " + quote(name) + did_you_mean(name, names));
}

}  // namespace

Result<Grant> admit(const JobSpec& job, const Submission& submission,
                    std::span<const QueueRules> queues, std::span<const UserRules> users) {
  const Application application(job, submission, users);
  if (const auto checked = application.check_names(); !checked) return fail(checked.error());

  const std::string& named =
      submission.preferences.queue.empty() ? job.queue : submission.preferences.queue;
  const auto chosen =
      std::ranges::find(queues, named.empty() ? "default" : named, &QueueRules::name);
  if (!named.empty())
    return chosen != queues.end() ? application.enter(*chosen) : no_such_queue(named, queues);
  if (queues.empty()) return application.enter({});
  if (chosen != queues.end() && application.may_use(*chosen)) return application.enter(*chosen);

  std::vector<std::string> faults;
  for (const QueueRules& queue : queues) {
    if (!application.may_use(queue)) continue;
    auto grant = application.enter(queue);
    if (grant) return grant;
    faults.push_back(grant.error().message);
  }
  if (faults.empty()) return fail(submission.submitter.name + " may use no queue");
  return fail("fits no queue: it " + join(faults, "; it "));
}

}  // namespace brood::policies
