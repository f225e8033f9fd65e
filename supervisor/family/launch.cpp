#include "family/launch.hpp"

#include <fmt/core.h>

#include "family/attributes.hpp"
#include "family/budget.hpp"
#include "family/locks.hpp"

namespace brood::family {
namespace {

using Rules = std::vector<EnvRule>;

void set(Rules& rules, std::string name, std::string value) {
  rules.push_back({EnvRule::Kind::set, std::move(name), std::move(value)});
}

void append(Rules& rules, const Rules& more) {
  rules.insert(rules.end(), more.begin(), more.end());
}

void set_params(Rules& rules, const Family& family) {
  for (auto& [name, value] : unpack_environment(family.job.submission.params)) {
    set(rules, name, std::move(value));
  }
}

void set_failure(Rules& rules, const Outcome& verdict) {
  const bool succeeded = verdict.state == State::succeeded;
  set(rules, "BROOD_CAUSE", verdict.cause ? std::string(name_of(*verdict.cause)) : "");
  set(rules, "BROOD_FAILED", verdict.culprit);
  set(rules, "BROOD_REASON", succeeded ? "" : verdict.reason);
}

std::string replica_of(const Node& node) {
  if (node.role == Role::replica) return node.name;
  return node.above != nullptr ? replica_of(*node.above) : "0";
}

bool is_inside_item(const Node& node) {
  return node.item || (node.above != nullptr && is_inside_item(*node.above));
}

// From the job down to `node`, so that the nearest value wins. `below` leads on to the task.
void add_inherited(Rules& rules, const Node& node, const Node* below) {
  if (node.above != nullptr) add_inherited(rules, *node.above, &node);
  if (node.role == Role::on_failure || node.role == Role::finally) {
    set_failure(rules, node.above->progress.verdict);
  }

  if (node.event_value) {
    set(rules, "BROOD_EVENT", node.above->spec->handlers[node.position].event);
    set(rules, "BROOD_VALUE", *node.event_value);
  }
  // The `env` of a for_each step may use its item, so the item is set first.
  if (below != nullptr && below->item) {
    set(rules, "BROOD_ITEM", *below->item);
  } else if (node.kind == Kind::for_each && !is_inside_item(node)) {
    set(rules, "BROOD_ITEM", "");
  }
  if (node.above != nullptr) {
    append(rules, node.spec->environment);
    return;
  }
  // Parameters can be used by the defaults and the job, and are overridden by neither.
  set_params(rules, *node.family);
  append(rules, node.family->job.spec->default_environment);
  set_params(rules, *node.family);
  append(rules, node.spec->environment);
  set_params(rules, *node.family);
}

Rules plan_environment(const Node& node, std::uint32_t attempt) {
  Rules rules = node.spawning ? node.spawning->environment : Rules();
  const auto unset = [&](std::initializer_list<const char*> names) {
    for (const char* name : names) rules.push_back({EnvRule::Kind::unset, name, {}});
  };
  // The caller may itself be a task, or a service of systemd.
  unset({"NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID", "LISTEN_FDS", "LISTEN_PID",
         "LISTEN_FDNAMES", "BROOD_CGROUP", "BROOD_HOST", "JOURNAL_STREAM", "SYSTEMD_EXEC_PID"});
  set(rules, "BROOD_ID", to_string(node.id));
  set(rules, "BROOD_JOB", node.family->root->name);
  set(rules, "BROOD_PATH", node.path);
  set(rules, "BROOD_ATTEMPT", std::to_string(attempt));
  set(rules, "BROOD_RESTARTED", node.progress.restarted ? "1" : "0");
  if (!node.host.empty()) set(rules, "BROOD_HOST", node.host);
  if (node.spawning) return rules;
  unset({"BROOD_ITEM", "BROOD_REPLICA", "BROOD_CAUSE", "BROOD_FAILED", "BROOD_REASON",
         "BROOD_EVENT", "BROOD_VALUE", "BROOD_LOCK_OWNER_DIED"});

  if (node.family->root->is_service) set(rules, "BROOD_REPLICA", replica_of(node));
  add_inherited(rules, node, nullptr);
  return rules;
}

Command command_of(const Node& node) {
  const Spec& spec = *node.spec;
  if (node.progress.phase == Phase::asking_if) return spec.run_if.value_or(Command{});
  if (node.progress.phase == Phase::asking_while) return spec.run_while.value_or(Command{});
  if (node.progress.phase == Phase::listing) return spec.list_items.value_or(Command{});
  return spec.command;
}

void plan_service(const ServiceRules& rules, Launch& launch) {
  const auto uses = [&](Probe::Kind kind) {
    return (rules.ready && rules.ready->probe.kind == kind) ||
           (rules.health && rules.health->probe.kind == kind);
  };
  launch.takes_probes = uses(Probe::Kind::run);
  launch.notifies = uses(Probe::Kind::notify) || uses(Probe::Kind::watchdog);
  if (rules.ready && uses(Probe::Kind::log)) launch.ready_pattern = rules.ready->probe.text;
  if (rules.health && uses(Probe::Kind::watchdog)) {
    launch.watchdog_interval = rules.health->probe.duration;
    launch.watchdog_limit = rules.health->probe.duration * rules.health->failures;
  }
}

}  // namespace

StartTask plan_start(Forest& forest, const Node& node) {
  const Spec& spec = *node.spec;
  const Settings& settings = *spec.settings;
  const Submission& submission = node.family->job.submission;
  const bool is_attempt = !node.in_command_phase();

  Launch launch;
  launch.node = node.id;
  launch.attempt = is_attempt ? node.attempts : node.attempts + 1;
  launch.path = node.path;
  launch.command = command_of(node);
  launch.dir = settings.dir;
  launch.base_environment = submission.environment;
  launch.environment = plan_environment(node, launch.attempt);
  if (const auto died = node.spawning ? std::nullopt : has_inherited_damage(forest, node))
    set(launch.environment, "BROOD_LOCK_OWNER_DIED", *died ? "1" : "0");
  launch.umask = settings.umask ? settings.umask : submission.umask;
  launch.timeout = node.kind == Kind::for_each ? spec.item->timeout : spec.timeout;
  launch.stop = settings.stop;
  // Or a guest could outstay every limit, and hold up a shutdown.
  if (node.persona && node.persona->restricted)
    launch.stop.grace = std::min<Duration>(launch.stop.grace, std::chrono::minutes(1));
  launch.terms = terms_of(node, forest.now());
  launch.rlimits = settings.rlimits;
  launch.nice = submission.nice;
  if (const Node* owner = temp_owner_of(node))
    launch.temp_folder = temp_folder_of(owner->job, owner->id);
  if (settings.dump)
    launch.core_name = fmt::format("{}-{}.core", number_of(node.job), number_of(node.id));
  if (node.sent_at) {
    launch.route = Route{node.host, fmt::format("{:x}-{}", node.sent_at->time_since_epoch().count(),
                                                to_string(node.task()))};
  }
  launch.log = settings.log;
  if (!launch.log.shared) {
    launch.log.file = fmt::format("{}/{}-{}.log", log_folder_of(node.family->root->name, node.job),
                                  number_of(node.id), node.name);
  }
  if (is_attempt) {
    launch.input = spec.input;
    launch.waits_for_offspring = spec.offspring == OffspringRule::wait;
    launch.syncs = settings.sync;
    if (spec.service) plan_service(*spec.service, launch);
  } else {
    launch.stop.run.reset();  // That command knows how to stop the task, not its `if`.
    launch.captures_stdout = node.progress.phase == Phase::listing;
  }
  return {node.task(),
          node.job,
          std::move(launch),
          !node.logged,
          node.spawning && node.spawning->awaited,
          submission.attached,
          submission.sponsor,
          is_attempt ? spec.service : nullptr,
          node.family->root->is_halted(),
          node.persona,
          is_attempt};
}

}  // namespace brood::family
