#include "daemon/submissions.hpp"

#include <nlohmann/json.hpp>

#include "base/strings.hpp"

namespace brood::daemon {
namespace {

using control::Json;

void enter(Desk& desk, const RequestPtr& request, JobSpecPtr spec, Submission submission) {
  desk.runtime().submit(std::move(spec), std::move(submission),
                        [&desk, request](const Result<NodeId>& job) {
                          if (!job) return desk.server().refuse(*request, job.error().message);
                          desk.server().answer(*request, Json{{"job", *job}});
                        });
}

Result<JobSpecPtr> choose_declared(const family::Engine& engine, const std::string& name) {
  const Catalog* catalog = engine.catalog();
  if (catalog == nullptr)
    return fail(
        "this supervisor only serves a `brood run`; `brood up` starts one that knows the file");
  if (JobSpecPtr spec = engine.find_declared_job(name)) return spec;
  if (engine.find_service(name)) return fail(name + " is a service; `brood start` starts it");
  std::vector<std::string_view> names;
  names.reserve(catalog->specs.size());
  for (const JobSpecPtr& spec : catalog->specs) names.emplace_back(spec->root->name);
  const std::string advice = did_you_mean(name, names);
  return fail("no job is named " + quote(name) +
              (advice.empty() ? "; if it is new in the file, `brood reload` first" : advice));
}

void submit(Desk& desk, const RequestPtr& request) {
  const Json& body = request->body();
  if (!body.contains("name")) {
    return desk.read_job(request, [&desk, request](JobSpecPtr spec, Submission submission) {
      enter(desk, request, std::move(spec), std::move(submission));
    });
  }
  const auto spec = choose_declared(desk.engine(), body["name"].get<std::string>());
  if (!spec) return desk.server().refuse(*request, spec.error().message);
  const auto params =
      control::environment_from_json(body.value("params", Json()))
          .and_then([&](const Environment& given) { return params_for(**spec, given); });
  if (!params) return desk.server().refuse(*request, params.error().message);
  Submission submission = desk.engine().catalog()->submission;
  submission.params = *params;
  enter(desk, request, *spec, std::move(submission));
}

void rerun(Desk& desk, const RequestPtr& request, const Target& target) {
  if (!target.node || target.node->is_service)
    return desk.server().refuse(*request, "that is a service; `brood restart` starts it again");
  if (target.node->id != target.node->job) {
    return desk.server().refuse(
        *request,
        target.node->path +
            " is a step; rerun its job, or `brood resume` that to repeat only what is unfinished");
  }
  desk.load_run(
      request, [job = target.node->id](store::Store& store) { return store.load(job); },
      [&desk, request](const Desk::Run& run) {
        enter(desk, request, run.job.spec, run.job.submission.on_its_own());
      });
}

}  // namespace

void handle_submissions(Desk& desk) {
  Server& server = desk.server();
  server.handle("submit", [&desk](const RequestPtr& request) { submit(desk, request); });
  server.handle("rerun", [&desk](const RequestPtr& request) {
    desk.find_target(request,
                     [&desk, request](const Target& target) { rerun(desk, request, target); });
  });
  server.handle("wait", [&desk](const RequestPtr& request) {
    desk.find_target(request, [&desk, request](const Target& target) {
      if (!target.node) return desk.server().refuse(*request, target.service + " is not running");
      desk.when_ended(request, target.node->id, [&desk, request](const NodeRecord& node) {
        desk.server().answer(*request, desk.describe_end(node));
      });
    });
  });
}

}  // namespace brood::daemon
