#include "daemon/desk.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "daemon/standpoint.hpp"
#include "os/procfs.hpp"
#include "policies/access.hpp"

namespace brood::daemon {
namespace {

using control::Json;

Result<Desk::Run> read_run(Result<store::StoredJob> stored) {
  if (!stored) return fail(stored.error());
  for (const NodeRecord& node : stored->nodes) {
    const auto survivor = std::ranges::find_if(node.survivors, os::is_alive);
    if (survivor == node.survivors.end()) continue;
    return fail(fmt::format("cannot resume while {} (pid {}), which {} left behind, is alive",
                            printable(survivor->name), survivor->pid, node.path));
  }
  return job_record_of(*stored).map([&](JobRecord job) {
    return Desk::Run{std::move(job), std::move(stored->nodes), std::move(stored->traffic)};
  });
}

}  // namespace

store::Viewer Desk::viewer_of(const Caller& caller) {
  const Catalog* catalog = engine().catalog();
  const bool sees_all = !caller.is_guest || (catalog != nullptr &&
                                             policies::is_operator(catalog->users, caller.account));
  return sees_all ? std::nullopt : store::Viewer(caller.account.uid);
}

bool Desk::may_touch(const Request& request, NodeId live_job) {
  const store::Viewer viewer = viewer_of(request.caller());
  const JobRecord* job = engine().find_job(live_job);
  return !viewer || (job != nullptr && job->submission.submitter.uid == viewer);
}

const NodeRecord* Desk::calling_task(const Request& request) {
  const NodeRecord* node = find_live(request.body().value("from", NodeId{}));
  if (node == nullptr || may_touch(request, node->job)) return node;
  return runs_as(*node, request.caller().account) ? node : nullptr;
}

bool Desk::is_operators(const Request& request) {
  if (!viewer_of(request.caller())) return true;
  server_.refuse(request,
                 "that is for operators, and " + request.caller().account.name + " is not one");
  return false;
}

bool Desk::is_owners(const Request& request) {
  if (request.caller().is_guest) server_.refuse(request, "only root may do that");
  return !request.caller().is_guest;
}

void Desk::note_deed(const Request& request, std::size_t mark, std::string what,
                     std::string subject, const std::optional<NodeRecord>& node) {
  engine().note_deed(os::now(), mark,
                     {request.caller().signature(), std::move(what), std::move(subject),
                      node ? node->job : NodeId{}, node ? node->id : NodeId{}});
}

void Desk::act_on_target(const RequestPtr& request, std::string deed,
                         std::function<Result<>(const Target&)> act) {
  find_target(request,
              [this, request, deed = std::move(deed), act = std::move(act)](const Target& target) {
                const std::size_t mark = engine().journal_mark();
                if (const auto acted = act(target); !acted)
                  return server_.refuse(*request, acted.error().message);
                if (!deed.empty()) note_deed(*request, mark, deed, target.name(), target.node);
              });
}

const NodeRecord* Desk::find_live(NodeId id) {
  const NodeRecord* node = engine().find(id);
  return node != nullptr && node->progress.phase != Phase::done && !node->progress.suspended
             ? node
             : nullptr;
}

// After what is in hand has been stored, so that the answer is not behind the engine.
void Desk::look_up(const RequestPtr& request, const std::string& target,
                   std::function<void(NodeRecord)> then) {
  runtime_.recorder().when_stored([this, request, target,
                                   then = std::move(then)](const Result<>& /*stored*/) {
    runtime_.recorder().use_store([target, viewer = viewer_of(request->caller())](
                                      store::Store& store) { return store.find(target, viewer); },
                                  [this, request, then](Result<NodeRecord> node) {
                                    if (!node)
                                      return server_.refuse(*request, node.error().message);
                                    then(std::move(*node));
                                  });
  });
}

void Desk::find_target(const RequestPtr& request, std::function<void(const Target&)> then) {
  const std::string name = target_text(request->body().at("target"));
  const auto as_service = [this](const std::string& service, const family::ServiceStatus& status) {
    return Target{service, status.run ? std::optional(*engine().find(*status.run)) : std::nullopt};
  };
  if (const auto status = engine().find_service(name); status && !viewer_of(request->caller()))
    return then(as_service(name, *status));

  const auto number = parse_integer<std::uint64_t>(name);
  const auto found = [this, as_service, by_number = number.has_value(),
                      then = std::move(then)](NodeRecord node) {
    const auto status =
        node.is_service && node.id == node.job ? engine().find_service(node.name) : std::nullopt;
    // By its number, an earlier run of a service is only that run.
    if (status && (!by_number || status->run == node.id))
      return then(as_service(node.name, *status));
    then({{}, std::move(node)});
  };
  if (const NodeRecord* live = number ? find_live(NodeId{*number}) : nullptr;
      live != nullptr && may_touch(*request, live->job))
    return found(*live);
  look_up(request, name, found);
}

void Desk::load_run(const RequestPtr& request,
                    std::function<Result<store::StoredJob>(store::Store&)> choose,
                    std::function<void(Run)> then) {
  runtime_.recorder().when_stored([this, request, choose = std::move(choose),
                                   then = std::move(then)](const Result<>& stored) {
    if (!stored) return server_.refuse(*request, stored.error().message);
    runtime_.recorder().use_store([choose](store::Store& store) { return read_run(choose(store)); },
                                  [this, request, then](Result<Run> run) {
                                    if (!run) return server_.refuse(*request, run.error().message);
                                    then(std::move(*run));
                                  });
  });
}

Result<> Desk::resume(Run run) {
  if (auto room = runtime_.intake().check_room(*run.job.spec, run.job.submission, run.nodes.size());
      !room)
    return room;
  if (auto provided = runtime_.plugins().provide_for(*run.job.spec, run.job.submission); !provided)
    return provided;
  return engine().resume(os::now(), std::move(run.job), std::move(run.nodes),
                         std::move(run.traffic));
}

void Desk::answer_when_stored(const RequestPtr& request, const Json& answer) {
  if (runtime_.recorder().is_idle()) return server_.answer(*request, answer);
  runtime_.recorder().when_stored([this, request, answer](const Result<>& stored) {
    if (stored) return server_.answer(*request, answer);
    server_.answer(*request, Json{{"error", "taken on, but not stored, so it may not last: " +
                                                stored.error().message},
                                  {"stored", false}});
  });
}

void Desk::answer_when(const RequestPtr& request, Condition is_done) {
  answer_when(request, std::move(is_done), Json::object());
}

void Desk::answer_when(const RequestPtr& request, Condition is_done, const Json& answer) {
  conditions_.push_back({request, std::move(is_done), std::make_shared<const Json>(answer)});
}

void Desk::review() {
  if (!runtime_.is_open()) return;
  conditions_.remove_if([this](const auto& waiting) {
    // While nothing can be stored nothing starts, so a wait could be endless.
    const auto result =
        runtime_.recorder().is_failing() ? std::optional(Result<>()) : waiting.is_done();
    if (result)
      answer_when_stored(waiting.request,
                         *result ? *waiting.answer : Json{{"error", result->error().message}});
    return result.has_value();
  });
}

void Desk::when_ended(const RequestPtr& request, NodeId node,
                      std::function<void(const NodeRecord&)> then) {
  if (find_live(node) != nullptr && may_touch(*request, node)) {
    awaited_.emplace(node, Awaited{request, std::move(then)});
    return;
  }
  look_up(request, to_string(node),
          [this, request, then = std::move(then)](const NodeRecord& stored) {
            if (has_ended(stored.state)) return then(stored);
            awaited_.emplace(stored.id, Awaited{request, then});
          });
}

Json Desk::describe_end(const NodeRecord& node) const {
  return {{"ended", control::to_json(control::view_of(node, folder_.path()))},
          {"status", exit_status_of(node)}};
}

void Desk::on_stored(const Changes& changes) {
  for (const NodeRecord& node : changes.nodes) {
    if (awaited_.empty()) return;
    if (!has_ended(node.state)) continue;
    while (const auto waiting = awaited_.extract(node.id)) waiting.mapped().then(node);
  }
}

void Desk::on_departure(ClientId client) {
  conditions_.remove_if([&](const auto& waiting) { return waiting.request->client() == client; });
  std::erase_if(awaited_,
                [&](const auto& waiting) { return waiting.second.request->client() == client; });
}

}  // namespace brood::daemon
