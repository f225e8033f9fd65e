#include "family/task_end.hpp"

#include "family/attempts.hpp"
#include "family/budget.hpp"
#include "family/calls.hpp"
#include "family/coroutines.hpp"
#include "family/offspring.hpp"
#include "family/phases.hpp"
#include "family/spawning.hpp"
#include "family/steering.hpp"
#include "family/verdicts.hpp"

namespace brood::family {
namespace {

void on_answer(Forest& forest, Node& node, const Outcome& answer) {
  const bool yes = answer.state == State::succeeded;
  if (node.progress.phase == Phase::asking_if) {
    if (yes) return begin_round(forest, node);
    return conclude(forest, node, skip(Cause::condition, "its `if` command " + answer.reason));
  }
  if (yes) return begin_attempt(forest, node);
  if (node.progress.attempted) return conclude(forest, node, node.progress.verdict);
  conclude(forest, node, skip(Cause::condition, "its `while` command " + answer.reason));
}

void on_command_ended(Forest& forest, Node& node, Outcome outcome, const TaskReport& report) {
  const Phase phase = node.progress.phase;
  const bool succeeded = outcome.state == State::succeeded;
  if (phase != Phase::listing && (succeeded || outcome.cause == Cause::exit)) {
    return on_answer(forest, node, outcome);
  }
  // A command whose list is too long is cut off, so how it ends says nothing.
  const auto fits = check_list_size(report.captured, node.persona && node.persona->restricted);
  if (succeeded || (!fits && outcome.state == State::failed)) {
    const auto populated = fits.and_then([&] { return parse_items(report.captured); })
                               .and_then([&](const std::vector<std::string>& items) {
                                 return populate_items(forest, node, items);
                               });
    if (populated) return enter_working(forest, node);
    outcome = failure(node, Cause::start_failed, populated.error().message, exit_status::failure);
  }
  if (outcome.state == State::failed) {
    const char* key = phase == Phase::asking_if ? "if" : "while";
    outcome.reason = std::string("its `") + (phase == Phase::listing ? "for_each" : key) +
                     "` command: " + outcome.reason;
  }
  conclude(forest, node, std::move(outcome));
}

}  // namespace

void on_task_ended(Forest& forest, Node& node, const TaskReport& report) {
  using Ending = TaskReport::Ending;
  add_usage(forest, node, report.usage);
  node.progress.engaged = false;
  node.progress.timing_out = false;
  node.progress.ready = false;
  node.process.reset();
  node.notice.clear();
  node.unlogged_bytes = 0;
  if (!node.in_command_phase() || !report.leftovers.empty()) node.leftovers = report.leftovers;
  node.survivors = report.survivors;
  if (!node.in_command_phase()) node.unapplied = report.unapplied;
  if (!report.core_file.empty()) node.core_file = report.core_file;
  forest.set_deadline(node, std::nullopt);
  settle_budgets(forest, node, report);
  withdraw_calls_of_task(forest, node);
  forest.wake(node);

  const bool cut_short = report.ending == Ending::stopped || report.ending == Ending::abandoned ||
                         report.ending == Ending::vanished;
  if (cut_short && !node.is_halted() && !node.progress.imposed && report.survivors.empty()) {
    return on_task_cut_short(forest, node,
                             report.ending == Ending::vanished ? Cause::reboot : Cause::shutdown);
  }
  Outcome outcome = judge(node, report);
  node.progress.imposed.reset();
  node.progress.overdrawn = false;
  if (node.in_command_phase()) return on_command_ended(forest, node, std::move(outcome), report);
  node.ended_at = report.ended_at;
  end_task_attempt(forest, node, std::move(outcome));
  return_control(forest, node);
}

}  // namespace brood::family
