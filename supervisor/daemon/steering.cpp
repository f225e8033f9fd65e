#include "daemon/steering.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "os/clock.hpp"

namespace brood::daemon {
namespace {

using control::Json;
using Verdict = std::optional<Result<>>;

const Verdict not_yet;
const Verdict done = Result<>();

bool is_live(Desk& desk, const Target& target) {
  return target.node && desk.find_live(target.node->id) != nullptr;
}

Result<> not_running(const Target& target) { return fail(target.name() + " is not running"); }

Result<> check_not_pinned(Desk& desk, const Request& request, const Target& target) {
  const NodeRecord* root = target.node ? desk.find_live(target.node->job) : nullptr;
  if (root == nullptr || !root->progress.pinned || !desk.viewer_of(request.caller())) return {};
  return fail("an operator has paused " + root->path + ", and only an operator can undo that");
}

Verdict start_has_failed(const std::string& name, const std::optional<FailedStart>& failed,
                         MonoTime since) {
  if (!failed || failed->at < since) return not_yet;
  return Result<>(fail(name + " did not become ready: " + failed->reason));
}

Desk::Condition until_service_is_ready(Desk& desk, const std::string& name, MonoTime since) {
  return [&desk, name, since]() -> Verdict {
    const auto status = desk.engine().find_service(name);
    if (!status) return Result<>(fail(name + " is not declared"));
    if (status->is_ready || status->has_finished) return done;
    if (!status->obstacle.empty()) return Result<>(fail(name + " " + status->obstacle));
    if (desk.engine().is_shutting_down()) return Result<>(fail("the supervisor is shutting down"));
    return start_has_failed(name, status->failed_start, since);
  };
}

Desk::Condition until_next_attempt_runs(Desk& desk, const NodeRecord& before, MonoTime since) {
  return
      [&desk, id = before.id, attempts = before.attempts, path = before.path, since]() -> Verdict {
        const NodeRecord* node = desk.find_live(id);
        if (node == nullptr) return done;
        if (node->is_service)
          return node->progress.ready ? done
                                      : start_has_failed(path, node->progress.failed_start, since);
        const bool runs =
            node->kind != Kind::task || node->process || node->progress.phase != Phase::working;
        return (node->attempts > attempts && runs) || node->progress.halt != Halt::none ? done
                                                                                        : not_yet;
      };
}

Result<> stop(Desk& desk, const RequestPtr& request, const Target& target) {
  if (!target.service.empty()) {
    desk.engine().stop_service(os::now(), target.service);
  } else if (target.node) {
    if (!has_ended(target.node->state) && desk.engine().find(target.node->job) == nullptr)
      return fail(target.name() + " is queued for `brood up`, which is not running");
    desk.engine().stop(os::now(), target.node->id);
  }
  desk.answer_when(request, [&desk, target]() -> Verdict {
    const NodeRecord* node = target.node ? desk.find_live(target.node->id) : nullptr;
    if (node == nullptr) return done;
    // A step may have begun its next round already, and someone may have started a service again.
    if (target.service.empty()) return node->progress.halt == Halt::none ? done : not_yet;
    return desk.engine().find_service(target.service).value_or(family::ServiceStatus{}).is_leaving
               ? not_yet
               : done;
  });
  return {};
}

void start_service(Desk& desk, const Target& target, bool afresh, Now now) {
  family::Engine& engine = desk.engine();
  if (afresh && target.node) engine.restart(now, target.node->id);
  engine.start_service(now, target.service);
  if (afresh || !target.node) return;
  for (const NodeId replica : engine.replicas_of(target.node->id)) {
    if (desk.find_live(replica) == nullptr) engine.restart(now, replica);
  }
}

Result<> start(Desk& desk, const RequestPtr& request, const Target& target, bool afresh) {
  if (auto free = check_not_pinned(desk, *request, target); !free) return free;
  const Now now = os::now();
  family::Engine& engine = desk.engine();
  if (!target.service.empty()) {
    start_service(desk, target, afresh, now);
    desk.answer_when(request, until_service_is_ready(desk, target.service, now.mono));
    return {};
  }
  const NodeRecord* node = target.node ? engine.find(target.node->id) : nullptr;
  const bool is_replica = node != nullptr && node->role == Role::replica;
  if (!is_replica) {
    if (target.node && target.node->is_service)
      return fail(target.name() + " is no longer a running service's; name the service");
    if (!afresh) return fail(target.name() + " is not a service; `brood submit` starts a job");
    if (node == nullptr || !is_live(desk, target))
      return fail(target.name() + " has ended; `brood rerun` runs a job again");
    const Progress& progress = node->progress;
    const bool can = (progress.phase == Phase::working && progress.engaged) ||
                     progress.phase == Phase::backoff || progress.phase == Phase::draining;
    if (!can || node->state == State::queued)
      return fail(target.name() + " has no attempt under way to restart");
  }
  desk.answer_when(request, until_next_attempt_runs(desk, *node, now.mono));
  if (afresh || !is_live(desk, target)) engine.restart(now, node->id);
  return {};
}

Result<> set_paused(Desk& desk, const RequestPtr& request, const Target& target, bool paused) {
  if (!target.node || !is_live(desk, target)) return not_running(target);
  if (auto free = check_not_pinned(desk, *request, target); !free) return free;
  const bool by_operator = !desk.viewer_of(request->caller());
  const NodeRecord& root = *desk.engine().find(target.node->job);
  if (request->body().value("if_queued", false) && root.state != State::queued)
    return fail("run " + to_string(root.id) + " is not queued");
  // Its clock would stand still, and others would wait for ever.
  if (paused && !by_operator && root.progress.turn == Turn::taken && root.limits[Resource::elapsed])
    return fail(root.path +
                " has a slot in a queue for a limited time, so only an operator can pause it");
  desk.engine().set_paused(os::now(), target.node->id, paused, by_operator);
  desk.answer_when_stored(request, Json::object());
  return {};
}

// The job goes on by itself, whoever first ran it.
Result<> resume(Desk& desk, const RequestPtr& request, const Target& target) {
  if (!target.node || target.node->is_service || desk.find_live(target.node->job) != nullptr) {
    const std::size_t mark = desk.engine().journal_mark();
    return set_paused(desk, request, target, false).map([&] {
      desk.note_deed(*request, mark, "resume", target.name(), target.node);
    });
  }
  desk.load_run(
      request, [job = target.node->job](store::Store& store) { return store.claim(job); },
      [&desk, request](Desk::Run run) {
        if (run.job.submission.passes_streams)
          return desk.server().refuse(*request,
                                      "a command that had its caller's streams cannot be resumed");
        const std::size_t mark = desk.engine().journal_mark();
        const NodeRecord root = run.nodes.front();
        run.job.submission = run.job.submission.on_its_own();
        const auto resumed = desk.resume(std::move(run));
        if (!resumed) return desk.server().refuse(*request, resumed.error().message);
        desk.note_deed(*request, mark, "resume", root.path, root);
        desk.answer_when_stored(request, Json::object());
      });
  return {};
}

Result<> scale(Desk& desk, const RequestPtr& request, const Target& target, std::uint32_t count) {
  const auto status = desk.engine().find_service(target.service);
  if (!status) return fail(target.name() + " is not a service");
  if (!status->spec->replicas)
    return fail(target.service +
                " has no `replicas`; give it `replicas: 1` and reload, and then it can be scaled");
  const Now now = os::now();
  desk.engine().scale_service(now, target.service, count);
  desk.answer_when(request, [&desk, name = target.service, since = now.mono]() -> Verdict {
    const auto latest = desk.engine().find_service(name);
    const NodeRecord* run = latest && latest->run ? desk.find_live(*latest->run) : nullptr;
    if (run == nullptr || run->progress.awaiting_since || run->progress.paused_at) return done;
    const std::vector<NodeId> replicas = desk.engine().replicas_of(run->id);
    for (const NodeId id : replicas) {
      const NodeRecord* replica = desk.find_live(id);
      if (replica != nullptr && !replica->progress.ready && !replica->progress.awaits_operator) {
        return start_has_failed(replica->path, replica->progress.failed_start, since);
      }
    }
    return replicas.size() == run->progress.replicas ? done : not_yet;
  });
  return {};
}

Result<> send_signal(Desk& desk, const RequestPtr& request, const Target& target, int signal) {
  if (!target.node || desk.engine().signal(os::now(), target.node->id, signal) == 0) {
    return fail(target.name() + " has no running task");
  }
  desk.answer_when_stored(request, Json::object());
  return {};
}

}  // namespace

void handle_steering(Desk& desk) {
  const auto handle = [&desk](const char* name, const char* deed, auto act, auto... arguments) {
    desk.server().handle(name, [&desk, deed, act, arguments...](const RequestPtr& request) {
      desk.act_on_target(request, deed, [&desk, act, request, arguments...](const Target& target) {
        return act(desk, request, target, arguments...);
      });
    });
  };
  handle("stop", "stop", stop);
  handle("start", "start", start, false);
  handle("restart", "restart", start, true);
  handle("pause", "pause", set_paused, true);
  handle("thaw", "resume", set_paused, false);
  handle("resume", "", resume);  // It notes the deed itself, once it knows that it can be done.
  desk.server().handle("scale", [&desk](const RequestPtr& request) {
    const auto count = request->body().at("replicas").get<std::int64_t>();
    if (count < 0 || count > max_replicas)
      return desk.server().refuse(*request, fmt::format("expected 0 to {} replicas", max_replicas));
    desk.act_on_target(request, "scale to " + std::to_string(count),
                       [&desk, request, count](const Target& target) {
                         return scale(desk, request, target, static_cast<std::uint32_t>(count));
                       });
  });
  desk.server().handle("signal", [&desk](const RequestPtr& request) {
    const auto name = request->body().at("signal").get<std::string>();
    const auto signal = parse_signal(name);
    if (!signal)
      return desk.server().refuse(
          *request, "unknown signal " + quote(name) + did_you_mean(name, signal_names()));
    desk.act_on_target(request, "signal " + format_signal(*signal),
                       [&desk, request, signal](const Target& target) {
                         return send_signal(desk, request, target, *signal);
                       });
  });
}

}  // namespace brood::daemon
