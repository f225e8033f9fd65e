#include "records/records.hpp"

#include <algorithm>
#include <map>

#include "base/strings.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"
#include "policies/timetable.hpp"
#include "records/live_usage.hpp"

namespace brood::records {
namespace {

void show_as_interrupted(NodeRecord& node, Cause cause) {
  const bool had_begun = node.progress.phase != Phase::pending;
  node.state = had_begun ? State::interrupted : State::skipped;
  node.cause = had_begun ? cause : Cause::parent_terminated;
  node.reason = had_begun ? "its supervisor died while it ran" : "its parent ended before it began";
  node.process.reset();
}

control::NodeView never_started(const ServiceRecord& service) {
  control::NodeView view;
  view.name = view.path = service.name;
  view.is_service = true;
  view.state = State::stopped;
  view.reason = "has not been started";
  if (service.wish == Wish::stopped) view.cause = Cause::by_operator;
  return view;
}

}  // namespace

Result<Records> Records::open(const os::StateFolder& folder) {
  auto archive = store::Archive::open(folder);
  if (!archive) return fail(archive.error());
  return Records(os::StateFolder(os::real_path(folder.path()).value_or(folder.path())),
                 std::move(*archive));
}

// What the next supervisor will record about a live job that has none. Other tasks simply run on.
std::optional<Cause> Records::interruption_of(NodeId job) {
  if (archive_.boot_id() != os::boot_id()) return Cause::reboot;
  Submission submission = archive_.submission(job).value_or(Submission{});
  if (submission.sponsor && submission.attached)
    submission = archive_.submission(*submission.sponsor).value_or(submission);
  const bool is_abandoned =
      submission.attached && !os::is_alive(submission.owner.value_or(Process{}));
  return is_abandoned ? std::optional(Cause::shutdown) : std::nullopt;
}

template <typename Read>
Result<std::vector<NodeRecord>> Records::as_they_stand(Read read) {
  // Asked before and after, since a supervisor may come or go while the records are read.
  const bool was_supervised = folder_.is_locked();
  Result<std::vector<NodeRecord>> nodes = read();
  if (!nodes || was_supervised || folder_.is_locked()) return nodes;
  std::map<NodeId, std::optional<Cause>> causes;
  for (NodeRecord& node : *nodes) {
    if (has_ended(node.state) || (node.state == State::queued &&
                                  !archive_.submission(node.job).value_or(Submission{}).attached))
      continue;
    if (!causes.contains(node.job)) causes[node.job] = interruption_of(node.job);
    if (const auto cause = causes[node.job]) show_as_interrupted(node, *cause);
  }
  return nodes;
}

Result<std::vector<NodeRecord>> Records::subtree(std::string_view target) {
  return as_they_stand([&] {
    return archive_.find(target).and_then(
        [&](const NodeRecord& node) { return archive_.subtree(node); });
  });
}

Result<std::vector<NodeRecord>> Records::alone(std::string_view target) {
  return as_they_stand([&] {
    return archive_.find(target).map([](const NodeRecord& node) { return std::vector{node}; });
  });
}

Result<control::NodeView> Records::tree(std::string_view target) {
  const auto nodes = subtree(target);
  if (nodes) {
    control::NodeView view = control::tree_of(*nodes, folder_.path());
    add_live_usage(view);
    return view;
  }
  if (const auto service = archive_.service(target).value_or(std::nullopt))
    return never_started(*service);
  if (const auto schedule = archive_.schedule(target).value_or(std::nullopt))
    return view_of(*schedule);
  return fail(nodes.error());
}

Result<std::vector<NodeRecord>> Records::runs(const std::string& name, std::int64_t most) {
  return as_they_stand([&] { return archive_.runs(name, most); });
}

control::NodeView view_of(const ScheduleRecord& schedule) {
  control::NodeView view;
  view.name = view.path = schedule.name;
  view.reason = "runs next at " +
                policies::format_in_zone(policies::coming_times(schedule, os::now(), 1).front(),
                                         schedule.timetable->zone);
  if (schedule.owed > 0) view.reason += "; " + counted(schedule.owed, "run") + " overdue";
  return view;
}

}  // namespace brood::records
