#include "daemon/runs.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "config/definition.hpp"
#include "config/params.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"

namespace brood::daemon {
namespace {

using control::Json;

constexpr const char* shutting_down = "the supervisor is shutting down";

Result<JobSpecPtr> read_definition(const os::Fd& fd) {
  // Only a file in memory can be read without the risk of waiting for ever.
  if (::fcntl(fd.get(), F_GET_SEALS) < 0) return fail("expected a memfd named `definition`");
  const auto text = os::read_all(fd.get(), 2 * config::max_expanded_bytes, "the definition");
  return text ? config::parse_definition(*text) : fail(text.error());
}

struct Resumable {
  JobRecord job;
  std::vector<NodeRecord> nodes;
};

Result<Resumable> load_resumable(store::Store& store, const std::string& file,
                                 const std::string& name) {
  auto stored = store.claim_resumable(file, name);
  if (!stored) return fail(stored.error());
  if (!*stored) {
    return fail(fmt::format(
        "nothing to resume: {} has no failed or interrupted run since it last succeeded",
        name.empty() ? file : name));
  }
  store::StoredJob& job = **stored;
  for (const NodeRecord& node : job.nodes) {
    const auto survivor = std::ranges::find_if(node.survivors, os::is_alive);
    if (survivor == node.survivors.end()) continue;
    return fail(fmt::format("cannot resume while {} (pid {}), which {} left behind, is alive",
                            printable(survivor->name), survivor->pid, node.path));
  }
  const auto spec = config::parse_definition(job.definition);
  if (!spec) return fail(spec.error());
  return Resumable{{job.id, *spec, std::move(job.submission)}, std::move(job.nodes)};
}

}  // namespace

Runs::Runs(loop::Loop& loop, const os::StateFolder& folder, Runtime& runtime, Server& server)
    : folder_(folder), runtime_(runtime), server_(server), reader_(loop) {
  server.handle("run", [this](const RequestPtr& request) { run(request); });
  server.handle("resume_run", [this](const RequestPtr& request) { resume(request); });
}

Runs::Owner Runs::owner_for(const Request& request) {
  return {request.client(), request.body().value("events", false),
          request.body().value("nodes", false)};
}

void Runs::run(const RequestPtr& request) {
  const Json& body = request->body();
  const auto environment = control::environment_from_json(body.value("environment", Json()));
  const auto params = control::environment_from_json(body.value("params", Json()));
  if (!environment || !params)
    return server_.refuse(*request, (params ? environment : params).error().message);

  Submission submission;
  submission.file = unescape_bytes(body.value("file", ""));
  submission.environment = pack_environment(*environment);
  if (body.contains("umask")) submission.umask = body["umask"].get<std::uint32_t>();
  submission.attached = true;
  submission.passes_streams = body.value("streams", false);
  const auto definition = std::make_shared<os::Fd>(request->take_fd("definition"));
  reader_.run([definition] { return read_definition(*definition); },
              [this, request, submission, owner = owner_for(*request),
               given = *params](const Result<JobSpecPtr>& spec) {
                if (!spec) return server_.refuse(*request, spec.error().message);
                submit(request, owner, *spec, submission, given);
              });
}

void Runs::submit(const RequestPtr& request, Owner owner, const JobSpecPtr& spec,
                  Submission submission, const Environment& params) {
  if (closed_) return server_.refuse(*request, shutting_down);
  const auto bound = config::bind_params(*spec, params);
  if (!bound) return server_.refuse(*request, bound.error().message);
  submission.params = pack_environment(*bound);
  runtime_.submit(spec, std::move(submission), [this, request, owner](const Result<NodeId>& job) {
    if (!job) return server_.refuse(*request, job.error().message);
    attach(*request, owner, *job);
    server_.answer(*request, Json{{"job", *job}});
  });
}

void Runs::resume(const RequestPtr& request) {
  const std::string name = request->body().value("name", "");
  const std::string file = unescape_bytes(request->body().value("file", ""));
  const Owner owner = owner_for(*request);
  // The run to resume may be one whose tasks are still being stopped.
  for (const NodeId id : runtime_.engine().jobs()) {
    const NodeRecord& job = *runtime_.engine().find(id);
    if (job.progress.interruption && (name.empty() || job.name == name))
      return waiting_resumes_.push_back(request);
  }
  runtime_.recorder().use_store(
      [file, name](store::Store& store) { return load_resumable(store, file, name); },
      [this, request, owner](Result<Resumable> found) {
        if (!found) return server_.refuse(*request, found.error().message);
        const auto job = resume_job(std::move(found->job), std::move(found->nodes));
        if (!job) return server_.refuse(*request, job.error().message);
        attach(*request, owner, *job);
        server_.answer(*request, Json{{"job", *job}});
      });
}

Result<NodeId> Runs::resume_job(JobRecord job, std::vector<NodeRecord> nodes) {
  if (closed_) return fail(shutting_down);
  const NodeId id = job.id;
  return runtime_.engine().resume(os::now(), std::move(job), std::move(nodes)).map([&] {
    return id;
  });
}

void Runs::attach(Request& request, Owner owner, NodeId job) {
  LentFds fds;
  for (const char* name : {"output", "stdin", "stdout", "stderr"}) {
    if (os::Fd fd = request.take_fd(name)) fds.push_back(std::move(fd));
  }
  runtime_.lend(job, std::move(fds));
  owners_[job] = owner;
  if (closed_ || !server_.has_client(owner.client))
    runtime_.engine().interrupt(os::now(), job, Cause::shutdown);
}

void Runs::on_stored(const Changes& changes) {
  std::map<ClientId, std::string> lines;
  const auto tell = [&](NodeId job, bool Owner::*wants, const char* key, const auto& make_json) {
    const auto owner = owners_.find(job);
    if (owner == owners_.end() || !(owner->second.*wants) ||
        server_.is_behind(owner->second.client))
      return;
    Json message;
    message[key] = make_json();
    lines[owner->second.client] += control::to_line(message);
  };
  for (const NodeRecord& node : changes.nodes) {
    tell(node.job, &Owner::wants_nodes, node.retired ? "retired" : "node",
         [&] { return control::to_json(control::view_of(node, folder_.path())); });
  }
  for (const Event& event : changes.events) {
    tell(event.job, &Owner::wants_events, "event", [&] { return control::to_json(event); });
  }
  for (auto& [client, text] : lines) server_.send(client, std::move(text));
}

void Runs::on_job_ended(const NodeRecord& job) {
  if (const auto owner = owners_.extract(job.id)) {
    const int status =
        job.state == State::interrupted ? exit_status::failure : job.progress.verdict.status;
    server_.send(
        owner.mapped().client,
        control::to_line({{"ended", control::to_json(control::view_of(job, folder_.path()))},
                          {"status", status}}));
  }
  for (const RequestPtr& request : std::exchange(waiting_resumes_, {})) resume(request);
}

void Runs::on_store_failed(const Error& error) {
  for (auto& [job, owner] : owners_) {
    if (std::exchange(owner.warned, true)) continue;
    server_.send(
        owner.client,
        control::to_line({{"warning", "no step starts until this is mended: " + error.message}}));
  }
}

void Runs::on_departure(ClientId client) {
  std::erase_if(waiting_resumes_,
                [&](const RequestPtr& request) { return request->client() == client; });
  for (const auto& [job, owner] : owners_) {
    if (owner.client == client) runtime_.engine().interrupt(os::now(), job, Cause::shutdown);
  }
}

}  // namespace brood::daemon
