#include "policies/access.hpp"

#include <algorithm>

namespace brood::policies {

const UserRules& rules_for(std::span<const UserRules> users, const Account& account) {
  static const UserRules defaults;
  for (const std::string& name : {account.name, std::to_string(account.uid), std::string("*")}) {
    const auto found = std::ranges::find(users, name, &UserRules::name);
    if (found != users.end()) return *found;
  }
  return defaults;
}

bool is_operator(std::span<const UserRules> users, const Account& account) {
  return account.uid == 0 || rules_for(users, account).is_operator;
}

bool may_use_queue(std::span<const UserRules> users, const Account& account,
                   const std::string& queue) {
  const auto lists_it = [&](const UserRules& user) {
    return std::ranges::count(user.queues, queue) > 0;
  };
  if (is_operator(users, account)) return true;
  const UserRules& rules = rules_for(users, account);
  return rules.has_queues ? lists_it(rules)
                          : queue == "default" || std::ranges::none_of(users, lists_it);
}

// Each is in memory several times over: live, on its way to the store, and on its way to a keeper.
std::size_t footprint_of_node(std::size_t item_bytes) { return 4096 + 4 * item_bytes; }

std::size_t footprint_of_job(const JobSpec& spec, const Submission& submission) {
  std::size_t bytes = 4 * (submission.params.size() + submission.file.size());
  if (!submission.brings_definition) return bytes;
  const auto add = [&](const Spec& node) {
    bytes += sizeof node + sizeof *node.settings;
    for (const std::string& argument : node.command.argv)
      bytes += sizeof(std::string) + argument.size();
    bytes += node.settings->dir.size() + node.settings->log.file.size() +
             node.items.size() * sizeof(std::string);
  };
  for_each_spec(*spec.root, add);
  for (const JobSpecPtr& companion : spec.companions) for_each_spec(*companion->root, add);
  return bytes + 8 * spec.definition.size();
}

}  // namespace brood::policies
