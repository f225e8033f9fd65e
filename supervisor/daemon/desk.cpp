#include "daemon/desk.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "config/definition.hpp"
#include "config/params.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"

namespace brood::daemon {
namespace {

using control::Json;

Result<JobSpecPtr> read_definition(const os::Fd& fd) {
  // Only a file in memory can be read without the risk of waiting for ever.
  if (::fcntl(fd.get(), F_GET_SEALS) < 0) return fail("expected a memfd named `definition`");
  const auto text = os::read_all(fd.get(), 2 * config::max_expanded_bytes, "the definition");
  auto spec = text ? config::parse_definition(*text) : fail(text.error());
  if (spec && (*spec)->is_service())
    return fail("expected the definition of a job, not of a service");
  return spec;
}

Result<Desk::Run> read_run(Result<store::StoredJob> stored) {
  if (!stored) return fail(stored.error());
  for (const NodeRecord& node : stored->nodes) {
    const auto survivor = std::ranges::find_if(node.survivors, os::is_alive);
    if (survivor == node.survivors.end()) continue;
    return fail(fmt::format("cannot resume while {} (pid {}), which {} left behind, is alive",
                            printable(survivor->name), survivor->pid, node.path));
  }
  return job_record_of(*stored).map([&](JobRecord job) {
    return Desk::Run{std::move(job), std::move(stored->nodes)};
  });
}

}  // namespace

Result<std::string> params_for(const JobSpec& spec, const Environment& given) {
  return config::bind_params(spec, given).map(pack_environment);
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
  runtime_.recorder().when_stored(
      [this, request, target, then = std::move(then)](const Result<>& /*stored*/) {
        runtime_.recorder().use_store([target](store::Store& store) { return store.find(target); },
                                      [this, request, then](Result<NodeRecord> node) {
                                        if (!node)
                                          return server_.refuse(*request, node.error().message);
                                        then(std::move(*node));
                                      });
      });
}

void Desk::find_target(const RequestPtr& request, std::function<void(const Target&)> then) {
  const Json& given = request->body().at("target");
  const std::string name =
      given.is_number_unsigned() ? to_string(given.get<NodeId>()) : given.get<std::string>();
  const auto as_service = [this](const std::string& service, const family::ServiceStatus& status) {
    return Target{service, status.run ? std::optional(*engine().find(*status.run)) : std::nullopt};
  };
  if (const auto status = engine().find_service(name)) return then(as_service(name, *status));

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
  if (const NodeRecord* live = number ? find_live(NodeId{*number}) : nullptr) return found(*live);
  look_up(request, name, found);
}

void Desk::read_job(const RequestPtr& request, std::function<void(JobSpecPtr, Submission)> then) {
  const Json& body = request->body();
  const auto environment = control::environment_from_json(body.value("environment", Json()));
  const auto params = control::environment_from_json(body.value("params", Json()));
  if (!environment || !params)
    return server_.refuse(*request, (params ? environment : params).error().message);

  Submission submission;
  submission.file = unescape_bytes(body.value("file", ""));
  submission.environment = SharedText(pack_environment(*environment));
  if (body.contains("umask")) submission.umask = body["umask"].get<std::uint32_t>();
  const auto definition = std::make_shared<os::Fd>(request->take_fd("definition"));
  reader_.run([definition] { return read_definition(*definition); },
              [this, request, submission, given = *params,
               then = std::move(then)](const Result<JobSpecPtr>& spec) mutable {
                auto bound = spec ? params_for(**spec, given) : fail(spec.error());
                if (!bound) return server_.refuse(*request, bound.error().message);
                submission.params = std::move(*bound);
                then(*spec, std::move(submission));
              });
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

void Desk::answer_when_stored(const RequestPtr& request, const Json& answer) {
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
  if (find_live(node) != nullptr) {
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
