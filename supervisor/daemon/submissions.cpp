#include "daemon/submissions.hpp"

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "daemon/orders.hpp"

namespace brood::daemon {
namespace {

using control::Json;

void enter(Desk& desk, const RequestPtr& request, JobSpecPtr spec, Submission submission) {
  desk.runtime().intake().submit(
      std::move(spec), std::move(submission), [&desk, request](const Result<NodeId>& job) {
        if (!job) return desk.server().refuse(*request, job.error().message);
        desk.runtime().plugins().when_screened(*job, [&desk, request, id = *job] {
          Json answer{{"job", id}};
          const NodeRecord* root = desk.engine().find(id);
          if (root != nullptr && root->progress.verdict.cause == Cause::rejected)
            answer["rejected"] = root->progress.verdict.reason;
          // The job is safe already. This is so that a query finds it in its queue.
          desk.runtime().recorder().when_stored(
              [&desk, request, answer](const Result<>& /*stored*/) {
                desk.server().answer(*request, answer);
              });
        });
      });
}

void submit(Desk& desk, const RequestPtr& request) {
  read_order(desk, request, [&desk, request](JobSpecPtr spec, Submission submission) {
    enter(desk, request, std::move(spec), std::move(submission));
  });
}

void rerun(Desk& desk, const RequestPtr& request, const Target& target) {
  const auto labels = read_labels(request->body());
  if (!labels) return desk.server().refuse(*request, labels.error().message);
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
      [&desk, request, labels](const Desk::Run& run) {
        desk.note_deed(*request, desk.engine().journal_mark(), "rerun", run.nodes.front().path,
                       run.nodes.front());
        Submission submission = run.job.submission.on_its_own();
        submission.preferences.queue_is_given = false;
        submission.labels = *labels;
        enter(desk, request, run.job.spec, std::move(submission));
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
