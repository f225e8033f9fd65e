// The engine's inputs about admission and queues.
#include "base/strings.hpp"
#include "family/engine_inputs.hpp"
#include "family/gates.hpp"
#include "family/queues.hpp"
#include "family/steering.hpp"

namespace brood::family {

template <typename Change>
Result<> Engine::apply_to_queue(Now now, const std::string& name, Change change) {
  forest_->set_time(now);
  auto& queues = forest_->roster().queues;
  if (name.empty() || !queues.contains(name)) {
    std::vector<std::string_view> names;
    names.reserve(queues.size());
    for (const auto& [known, queue] : queues) names.emplace_back(known);
    return fail("no queue is named " + quote(name) + did_you_mean(name, names));
  }
  change(queues.at(name));
  touch_queue(*forest_, name);
  settle();
  return {};
}

template <typename Change>
Result<> Engine::apply_to_queued(Now now, NodeId id, Change change) {
  Result<> result = fail("run " + to_string(id) + " is not queued");
  apply(now, id, [&](Node& node) {
    if (node.is_queued()) result = change(node);
  });
  return result;
}

Result<> Engine::hold_queue(Now now, const std::string& name, bool held) {
  return apply_to_queue(now, name, [&](Queue& queue) { queue.held = held; });
}

Result<> Engine::limit_queue(Now now, const std::string& name, std::uint32_t slots) {
  return apply_to_queue(now, name, [&](Queue& queue) { queue.limit = slots; });
}

Result<std::size_t> Engine::purge_queue(Now now, const std::string& name,
                                        std::optional<UserId> only_of) {
  std::size_t count = 0;
  const auto purge = [&](Queue& /*queue*/) {
    for (const NodeId id : jobs()) {
      Node& root = *forest_->find(id);
      const UserId submitter = root.family->job.submission.submitter.uid;
      if (!root.is_queued() || !root.has_begun() || root.progress.suspended ||
          root.family->shelved || root.grant->queue != name ||
          only_of.value_or(submitter) != submitter)
        continue;
      halt(*forest_, root, Cause::by_operator, Halt::stop, "purged from the queue " + name);
      ++count;
    }
  };
  return apply_to_queue(now, name, purge).map([&] { return count; });
}

Result<> Engine::move_job(Now now, NodeId id, const std::string& queue, bool by_operator) {
  return apply_to_queued(
      now, id, [&](Node& root) { return family::move_job(*forest_, root, queue, by_operator); });
}

Result<> Engine::force_job(Now now, NodeId id) {
  return apply_to_queued(now, id, [&](Node& root) {
    root.progress.forced = true;
    await_needs(*forest_, root);
    family::set_paused(*forest_, root, false);
    forest_->touch(root);
    forest_->wake(root);
    return Result<>();
  });
}

void Engine::job_screened(Now now, NodeId id, const Result<Preferences>& verdict) {
  apply(now, id, [&](Node& root) {
    if (root.progress.screening) on_screened(*forest_, root, verdict);
  });
}

void Engine::note_screening(Now now, NodeId id, const std::string& why) {
  apply(now, id, [&](Node& root) {
    if (root.progress.screening && std::exchange(root.progress.screening, why) != why)
      forest_->journal(root, Event::Kind::waiting);
  });
}

bool Engine::awaits_memory() const {
  return std::ranges::any_of(forest_->roster().queues, [](const auto& entry) {
    return !entry.second.waiting.empty() && entry.second.waiting.rbegin()->first > 0;
  });
}

void Engine::memory_measured(Now now, std::optional<Amount> free) {
  forest_->set_time(now);
  Roster& roster = forest_->roster();
  roster.free_memory = free;
  for (const auto& [name, queue] : roster.queues) roster.awake_queues.insert(name);
  settle();
}

Tenancy Engine::tenancy_of(UserId guest) const {
  const auto& tenancies = forest_->roster().tenancies;
  return tenancies.contains(guest) ? tenancies.at(guest) : Tenancy{};
}

}  // namespace brood::family
