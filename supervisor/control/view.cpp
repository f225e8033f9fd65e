#include "control/view.hpp"

#include <algorithm>
#include <tuple>
#include <unordered_map>

#include "base/encoding.hpp"
#include "os/files.hpp"

namespace brood::control {
namespace {

using Families = std::unordered_map<NodeId, std::vector<const NodeRecord*>>;

NodeView grow(const NodeRecord& record, Families& offspring, const std::string& state_folder) {
  NodeView view = view_of(record, state_folder);
  const auto found = offspring.find(record.id);
  if (found == offspring.end()) return view;
  std::ranges::sort(found->second, {}, [](const NodeRecord* node) {
    const bool by_age = is_dynamic(node->role);
    return std::tuple(node->role, by_age ? number_of(node->id) : node->position, node->name);
  });
  view.offspring.reserve(found->second.size());
  for (const NodeRecord* node : found->second)
    view.offspring.push_back(grow(*node, offspring, state_folder));
  return view;
}

}  // namespace

NodeView view_of(const NodeRecord& record, const std::string& state_folder) {
  NodeView view;
  view.id = record.id;
  view.parent = record.parent;
  view.name = record.name;
  view.path = record.path;
  view.kind = record.kind;
  view.state = record.state;
  view.cause = record.cause;
  view.reason = record.reason;
  if (record.progress.phase == Phase::done || record.state == State::backoff) {
    const Outcome& verdict = record.progress.verdict;
    view.exit_code = verdict.exit_code;
    view.signal = verdict.signal;
    if (verdict.state == State::failed) view.failed_path = verdict.culprit;
  }
  if (record.process && record.host.empty()) {
    view.pid = record.process->pid;
    view.pid_start_time = record.process->start_time;
  }
  view.attempts = record.attempts;
  view.started_at = record.started_at;
  if (record.progress.attempt_open) view.attempt_started_at = record.progress.attempt_began.wall;
  if (has_ended(record.state)) view.ended_at = record.ended_at;
  view.usage = record.usage;
  view.usage.lost_log_bytes += record.unlogged_bytes;
  view.is_service = record.is_service;
  view.logged = record.logged;
  if (!record.log_file.empty()) view.log = os::resolve(state_folder, record.log_file);
  view.item = record.item;
  view.planned_steps = record.planned_steps;
  view.leftovers = record.leftovers;
  view.survivors = record.survivors;
  if (record.persona)
    view.user =
        record.persona->user.empty() ? record.persona->submitter.name : record.persona->user;
  view.charge = record.charge;
  view.host = record.host;
  if (record.grant) view.queue = record.grant->queue;
  view.tuning = record.tuning;
  view.limits = record.limits;
  view.unapplied = record.unapplied;
  view.core_file = record.core_file;
  view.job = record.job;
  view.plugin_values = record.plugin_values;
  view.attributes = record.attributes;
  view.is_private = record.is_private;
  view.question = record.question;
  return view;
}

NodeView tree_of(std::span<const NodeRecord> records, const std::string& state_folder) {
  Families offspring;
  for (const NodeRecord& record : records.subspan(1)) {
    if (record.parent && !record.retired) offspring[*record.parent].push_back(&record);
  }
  return grow(records.front(), offspring, state_folder);
}

EventWords words_for(const Event& event) {
  std::string rest = event.reason.empty()
                         ? ""
                         : (event.kind == Event::Kind::submitted ? " " : ": ") + event.reason;
  if (!event.by.empty()) rest += (rest.empty() ? " by " : ", by ") + event.by;
  return {printable(event.path),
          event.kind == Event::Kind::ended && event.state
              ? describe_state(*event.state, event.cause)
              : std::string(name_of(event.kind)),
          printable(rest)};
}

std::optional<Duration> elapsed(const NodeView& node, WallTime now) {
  const bool at_rest = node.state == State::skipped || (has_ended(node.state) && !node.ended_at);
  if (!node.started_at || at_rest) return std::nullopt;
  return node.ended_at.value_or(now) - *node.started_at;
}

}  // namespace brood::control
