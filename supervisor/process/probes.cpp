#include "process/probes.hpp"

#include <algorithm>

#include "base/quantities.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"

namespace brood::process {

using namespace std::chrono_literals;

// Numbered from the clock, so that a keeper's answer to an earlier supervisor matches nothing.
Probes::Probes(loop::Loop& loop, Listener listener)
    : loop_(loop),
      listener_(std::move(listener)),
      last_check_(static_cast<std::uint64_t>(os::mono_now().time_since_epoch().count())),
      looker_(loop) {}

// Null if there is nothing to do here: the keeper hears notices and sees the output.
const Probe* Probes::Watch::probe() const {
  const Probe* current = nullptr;
  if (ready && rules->health) current = &rules->health->probe;
  if (!ready && rules->ready) current = &rules->ready->probe;
  if (current == nullptr || !running || paused) return nullptr;
  using Kind = Probe::Kind;
  return current->kind == Kind::notify || current->kind == Kind::log ||
                 current->kind == Kind::watchdog
             ? nullptr
             : current;
}

Duration Probes::Watch::time_allowed() const {
  if (ready) return rules->health->timeout;
  const Readiness& readiness = *rules->ready;
  return readiness.probe.kind == Probe::Kind::run ? readiness.timeout.value_or(90s) : 5s;
}

Probes::Watch* Probes::find(TaskKey task) {
  const auto found = watches_.find(task);
  return found != watches_.end() ? &found->second : nullptr;
}

void Probes::expect(TaskKey task, std::shared_ptr<const ServiceRules> rules, bool ready) {
  if (!rules || (!rules->ready && !rules->health)) return;
  Watch& watch = watches_.try_emplace(task, loop_, [this, task] { on_timer(task); }).first->second;
  watch.ready = ready || !rules->ready;
  watch.rules = std::move(rules);
}

void Probes::on_running(TaskKey task) {
  if (Watch* watch = find(task); watch != nullptr && !std::exchange(watch->running, true))
    schedule(*watch);
}

void Probes::on_ready(TaskKey task) {
  Watch* watch = find(task);
  if (watch == nullptr || std::exchange(watch->ready, true)) return;
  watch->failures = 0;
  schedule(*watch);
}

void Probes::set_paused(TaskKey task, bool paused) {
  if (Watch* watch = find(task); watch != nullptr && std::exchange(watch->paused, paused) != paused)
    schedule(*watch);
}

void Probes::schedule(Watch& watch) {
  watch.check = 0;
  watch.net.reset();
  const Probe* probe = watch.probe();
  if (probe == nullptr) return watch.timer.stop();
  if (watch.ready) return watch.timer.start(watch.rules->health->every);
  if (probe->kind == Probe::Kind::after) return watch.timer.start(probe->duration);
  // Often at first, for a quick start; a command costs more than a connection.
  const Duration step = probe->kind == Probe::Kind::run ? 25ms : 5ms;
  watch.timer.start(step * std::min<std::uint32_t>(watch.failures, 20));
}

void Probes::on_timer(TaskKey task) {
  Watch& watch = watches_.at(task);
  if (watch.check != 0)
    return conclude(task, watch.check, "no answer within " + format_duration(watch.time_allowed()));
  const Probe& probe = *watch.probe();
  const std::uint64_t check = watch.check = ++last_check_;
  watch.timer.start(watch.time_allowed());
  if (probe.kind == Probe::Kind::after) return conclude(task, check, "");
  if (probe.kind == Probe::Kind::run)
    return listener_.run_command(task, {check, probe.command, watch.time_allowed()});
  if (probe.kind != Probe::Kind::file) return check_network(task, watch);
  looker_.run(
      [path = probe.text] { return os::exists(path); },
      [this, task, check](bool exists) { conclude(task, check, exists ? "" : "it is not there"); });
}

void Probes::check_network(TaskKey task, Watch& watch) {
  const Probe& probe = *watch.probe();
  const std::uint64_t check = watch.check;
  watch.net = std::make_unique<NetCheck>(
      loop_, probe,
      [this, task, check](const std::string& failure) { conclude(task, check, failure); });
  if (auto known = os::known_addresses(probe.endpoint); !known.empty())
    return watch.net->start(std::move(known));
  looker_.run([endpoint = probe.endpoint] { return os::look_up(endpoint); },
              [this, task, check](const Result<std::vector<os::SocketAddress>>& found) {
                const Watch* still = find(task);
                if (!found) return conclude(task, check, found.error().message);
                if (still != nullptr && still->check == check) still->net->start(*found);
              });
}

void Probes::on_command_result(TaskKey task, const keeper::CheckResult& result) {
  conclude(task, result.serial, result.failure);
}

void Probes::conclude(TaskKey task, std::uint64_t check, const std::string& failure) {
  Watch* watch = find(task);
  if (watch == nullptr || watch->check != check) return;
  if (failure.empty() && !watch->ready) return listener_.ready(task);
  watch->failures = failure.empty() ? 0 : watch->failures + 1;
  const std::uint32_t failures = watch->failures;
  if (!watch->ready || failures < watch->rules->health->failures) return schedule(*watch);
  forget(task);
  const std::string checks =
      failures == 1 ? "its health check" : std::to_string(failures) + " health checks in a row";
  listener_.unhealthy(task, checks + " failed: " + failure);
}

}  // namespace brood::process
