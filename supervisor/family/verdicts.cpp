#include "family/verdicts.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "policies/retry.hpp"

namespace brood::family {
namespace {

std::string list_processes(const std::vector<Process>& processes) {
  std::vector<std::string> names;
  names.reserve(processes.size());
  for (const Process& process : processes) {
    names.push_back(fmt::format("{} (pid {})", printable(process.name), process.pid));
  }
  return join_some(names);
}

Outcome judge_exit(const Node& node, const TaskReport& report) {
  if (report.signal) {
    return failure(node, Cause::signal, "killed by signal " + format_signal(*report.signal),
                   exit_status::of_signal(*report.signal));
  }
  if (!report.exit_code) {
    return failure(node, Cause::lost, "its keeper gave no status", exit_status::failure);
  }
  const int code = *report.exit_code;
  std::string reason = fmt::format("exited with status {}", code);
  const bool accepted =
      node.in_command_phase() ? code == 0 : std::ranges::count(node.spec->ok_codes, code) > 0;
  if (accepted) return success(std::move(reason));
  if (code == 0) {
    return failure(node, Cause::exit, reason + ", which is not in ok_codes", exit_status::failure);
  }
  return failure(node, Cause::exit, std::move(reason), code);
}

Outcome judge_finished(const Node& node, const TaskReport& report) {
  Outcome outcome = judge_exit(node, report);
  if (report.leftovers.empty()) return outcome;
  const std::string left = list_processes(report.leftovers);
  if (outcome.state == State::succeeded && !node.in_command_phase() &&
      node.spec->offspring == OffspringRule::fail) {
    return critical_block_exit(node, left);
  }
  outcome.reason += "; stopped what it left behind: " + left;
  return outcome;
}

bool is_hosts_verdict(const Node& node, const TaskReport& report) {
  using Ending = TaskReport::Ending;
  return report.ending == Ending::cancelled ||
         (report.ending == Ending::timed_out && !node.host.empty() && !report.detail.empty());
}

Outcome judge_ending(const Node& node, const TaskReport& report) {
  using Ending = TaskReport::Ending;
  switch (report.ending) {
    case Ending::finished:
      return judge_finished(node, report);
    case Ending::start_failed:
      return failure(node, Cause::start_failed, report.detail,
                     report.exit_code.value_or(exit_status::cannot_execute));
    case Ending::timed_out:
      // Its host may have a limit of its own.
      if (is_hosts_verdict(node, report))
        return failure(node, Cause::timeout, report.detail, exit_status::timeout);
      return timed_out(node);
    case Ending::cancelled:
      return {.state = State::stopped,
              .cause = Cause::by_operator,
              .reason = report.detail,
              .status = exit_status::failure,
              .culprit = node.path};
    case Ending::over_limit:
      if (node.is_halted()) return halted(node);
      return node.progress.imposed.value_or(
          failure(node, Cause::limit, report.detail, exit_status::timeout));
    case Ending::stopped:
    case Ending::abandoned:
    case Ending::vanished:
      return node.progress.imposed.value_or(halted(node));
    case Ending::lost:
      break;
  }
  return failure(node, Cause::lost, report.detail, exit_status::failure);
}

}  // namespace

Outcome success(std::string reason) { return {.reason = std::move(reason)}; }

Outcome failure(const Node& node, Cause cause, std::string reason, int status) {
  return {.state = State::failed,
          .cause = cause,
          .reason = std::move(reason),
          .status = status,
          .culprit = node.path,
          .retryable = policies::is_retryable(cause)};
}

Outcome skip(Cause cause, std::string reason) {
  return {.state = State::skipped,
          .cause = cause,
          .reason = std::move(reason),
          .status = cause == Cause::condition ? 0 : exit_status::failure};
}

Outcome never_begun() { return skip(Cause::parent_terminated, "its parent ended before it began"); }

Outcome halted(const Node& node) {
  const Cause cause = node.progress.halt_cause;
  std::string reason = node.progress.halt_reason;
  if (cause == Cause::limit) return failure(node, cause, std::move(reason), exit_status::timeout);
  if (cause == Cause::deadlock)
    return failure(node, cause, std::move(reason), exit_status::failure);
  if (reason.empty()) {
    reason = cause == Cause::by_operator ? "stopped by an operator"
                                         : "stopped because its parent was ending";
  }
  return {.state = cause == Cause::dependency ? State::skipped : State::stopped,
          .cause = cause,
          .reason = std::move(reason),
          .status = exit_status::failure,
          .culprit = node.path};
}

Outcome overruled(const Outcome& outcome, Outcome breach) {
  if (outcome.cause == Cause::limit || outcome.cause == Cause::lost) return outcome;
  breach.exit_code = outcome.exit_code;
  breach.signal = outcome.signal;
  return breach;
}

Outcome bounced() {
  return {.state = State::stopped,
          .cause = Cause::by_operator,
          .reason = "restarted by an operator",
          .status = exit_status::failure};
}

Outcome timed_out(const Node& node) {
  const Spec& spec = node.kind == Kind::for_each ? *node.spec->item : *node.spec;
  std::vector<std::string> busy;
  node.for_each_offspring([&](const Node& offspring) {
    if (offspring.has_begun()) busy.push_back(offspring.name);
  });
  return failure(node, Cause::timeout,
                 "timed out after " + format_duration(spec.timeout.value_or(Duration{})) +
                     (busy.empty() ? "" : ", in " + join_some(busy)),
                 exit_status::timeout);
}

Outcome critical_block_exit(const Node& node, const std::string& live_offspring) {
  return failure(node, Cause::critical_block_exit,
                 "reached its end while it still had offspring: " + live_offspring,
                 exit_status::failure);
}

bool is_own_ending(const Outcome& outcome) {
  return !outcome.cause || outcome.cause == Cause::exit || outcome.cause == Cause::signal ||
         outcome.cause == Cause::step_failed || outcome.cause == Cause::critical_block_exit;
}

Outcome step_failed(const Node& offspring) {
  Outcome outcome = offspring.progress.verdict;
  if (outcome.cause != Cause::step_failed) {
    outcome.culprit = offspring.path;
    outcome.reason =
        fmt::format("{} {}: {}", offspring.path,
                    outcome.state == State::failed ? "failed" : "did not finish", outcome.reason);
  }
  outcome.state = State::failed;
  outcome.cause = Cause::step_failed;
  return outcome;
}

Outcome judge(const Node& node, const TaskReport& report) {
  Outcome outcome = judge_ending(node, report);
  const std::optional<Outcome>& imposed = node.progress.imposed;
  if (imposed && imposed->cause == Cause::limit) outcome = overruled(outcome, *imposed);
  const bool is_over_limit = report.ending == TaskReport::Ending::over_limit;
  const bool detail_is_reason = outcome.cause == Cause::start_failed ||
                                outcome.cause == Cause::lost || is_over_limit ||
                                is_hosts_verdict(node, report);
  if (!report.detail.empty() && !detail_is_reason) outcome.reason += "; " + report.detail;
  if (report.killed && (is_over_limit || node.progress.overdrawn)) {
    outcome.reason += "; killed";
  } else if (report.killed) {
    outcome.reason += node.progress.halt == Halt::kill
                          ? "; killed at once"
                          : "; killed after its grace time of " +
                                format_duration(node.spec->settings->stop.grace);
  }
  if (!report.survivors.empty()) {
    outcome = failure(node, Cause::lost, "could not be killed: " + list_processes(report.survivors),
                      exit_status::failure);
    outcome.retryable = false;  // A second attempt would run beside the first.
  }
  if (report.may_live) outcome.retryable = false;
  outcome.exit_code = report.exit_code;
  outcome.signal = report.signal;
  return outcome;
}

bool satisfies(const Outcome& outcome) {
  return outcome.state == State::succeeded || outcome.cause == Cause::condition;
}

bool is_tolerated(const Node& node) {
  const Outcome& verdict = node.progress.verdict;
  return verdict.state == State::succeeded || verdict.state == State::skipped ||
         node.spec->allow_failure;
}

}  // namespace brood::family
