#include "daemon/runs.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "daemon/orders.hpp"
#include "os/clock.hpp"
#include "os/procfs.hpp"
#include "os/socket.hpp"

namespace brood::daemon {
namespace {

using control::Json;

Result<store::StoredJob> choose_resumable(store::Store& store, const std::string& file,
                                          const std::string& name, UserId submitter) {
  auto stored = store.claim_resumable(file, name, submitter);
  if (!stored) return fail(stored.error());
  if (*stored) return std::move(**stored);
  return fail(
      fmt::format("nothing to resume: {} has no failed or interrupted run since it last succeeded",
                  name.empty() ? file : name));
}

}  // namespace

Runs::Runs(loop::Loop& loop, Desk& desk) : loop_(loop), desk_(desk) {
  Server& server = desk.server();
  server.handle("run", [this](const RequestPtr& request) {
    if (may_attach(*request)) run(request);
  });
  server.handle("resume_run", [this](const RequestPtr& request) {
    if (may_attach(*request)) resume(request);
  });
  server.handle("attach_run", [this](const RequestPtr& request) {
    if (may_attach(*request)) reattach(request);
  });
  server.handle("interrupt_run", [this](const RequestPtr& request) { steer(request, false); });
  server.handle("kill_run", [this](const RequestPtr& request) { steer(request, true); });
}

// A run holds its caller's descriptors here, and keepers write to `output` as root.
bool Runs::may_attach(Request& request) {
  if (!request.caller().is_guest) return true;
  const int output = request.fd("output");
  int kind = 0;
  socklen_t size = sizeof kind;
  const bool is_own = ::getsockopt(output, SOL_SOCKET, SO_TYPE, &kind, &size) == 0 &&
                      kind == SOCK_SEQPACKET &&
                      os::peer_of(output).value_or(ucred{}).uid == request.caller().account.uid;
  const bool is_first = attached_guests_.insert(request.client()).second;
  if (is_first && (output < 0 || is_own)) return true;
  desk_.server().refuse(request,
                        is_first ? "expected `output` to be one end of a pair of the caller's own"
                                 : "a connection may have only one run");
  return false;
}

Runs::Owner Runs::owner_for(const Request& request) {
  return {request.client(), request.body().value("events", false),
          request.body().value("nodes", false), request.body().value("talk", false)};
}

void Runs::claim(Submission& submission, const Request& request) const {
  submission.attached = true;
  submission.owner = desk_.server().process_of(request.client());
}

void Runs::run(const RequestPtr& request) {
  const bool streams = request->body().value("streams", false);
  read_order(desk_, request,
             [this, request, streams, owner = owner_for(*request)](JobSpecPtr spec,
                                                                   Submission submission) {
               claim(submission, *request);
               submission.passes_streams = streams;
               desk_.runtime().intake().submit(std::move(spec), std::move(submission),
                                               [this, request, owner](const Result<NodeId>& job) {
                                                 if (!job)
                                                   return desk_.server().refuse(
                                                       *request, job.error().message);
                                                 attach(*request, owner, *job);
                                               });
             });
}

void Runs::resume(const RequestPtr& request) {
  const std::string name = request->body().value("name", "");
  const std::string file = unescape_bytes(request->body().value("file", ""));
  const Owner owner = owner_for(*request);
  const Catalog* catalog = desk_.engine().catalog();
  const UserId submitter = catalog == nullptr || catalog->submission.shared
                               ? request->caller().account.uid
                               : catalog->submission.submitter.uid;
  // The run to resume may be one whose tasks are still being stopped.
  for (const NodeId id : desk_.engine().jobs()) {
    const NodeRecord& job = *desk_.engine().find(id);
    if (!job.progress.interruption || !desk_.may_touch(*request, id) ||
        (!name.empty() && job.name != name))
      continue;
    desk_.server().send(request->client(),
                        control::to_line({{"notice", "waiting for the tasks of run " +
                                                         to_string(id) + " to stop"}}));
    return waiting_resumes_.push_back(request);
  }
  desk_.load_run(
      request,
      [file, name, submitter](store::Store& store) {
        return choose_resumable(store, file, name, submitter);
      },
      [this, request, owner](Desk::Run run) {
        const NodeId id = run.job.id;
        claim(run.job.submission, *request);
        const auto resumed = desk_.resume(std::move(run));
        if (!resumed) return desk_.server().refuse(*request, resumed.error().message);
        attach(*request, owner, id);
      });
}

void Runs::reattach(const RequestPtr& request) {
  const auto job = request->body().at("job").get<NodeId>();
  const Owner owner = owner_for(*request);
  if (desk_.find_live(job) != nullptr && desk_.may_touch(*request, job) &&
      absentees_.erase(job) > 0)
    return attach(*request, owner, job);
  desk_.server().answer(*request, Json{{"job", job}});
  desk_.when_ended(request, job, [this, client = owner.client](const NodeRecord& node) {
    desk_.server().send(client, control::to_line(desk_.describe_end(node)));
  });
}

void Runs::attach(Request& request, Owner owner, NodeId job) {
  std::vector<os::Fd> fds;
  for (const char* name : {"output", "stdin", "stdout", "stderr"}) {
    if (os::Fd fd = request.take_fd(name)) fds.push_back(std::move(fd));
  }
  owners_[job] = owner;
  if (const JobRecord* run = desk_.engine().find_job(job))
    desk_.runtime().plugins().follow_run(*run);
  desk_.runtime().tasks().lend(job, std::move(fds));
  desk_.server().answer(request, Json{{"job", job}});
  if (!desk_.server().has_client(owner.client)) give_up_on_owner(job);
}

void Runs::steer(const RequestPtr& request, bool kill) {
  const auto owner = owners_.find(request->body().at("target").get<NodeId>());
  if (owner == owners_.end() || !desk_.may_touch(*request, owner->first))
    return desk_.server().refuse(*request, "that job does not belong to a `brood run`");
  if (const NodeRecord* root = desk_.find_live(owner->first))
    desk_.note_deed(*request, desk_.engine().journal_mark(), kill ? "kill" : "interrupt",
                    root->path, *root);
  if (kill) {
    owner->second.kills = true;
    desk_.engine().kill(os::now(), owner->first);
  } else {
    give_up_on_owner(owner->first);
  }
  desk_.answer_when_stored(request, Json::object());
}

void Runs::give_up_on_owner(NodeId job) {
  desk_.engine().interrupt(os::now(), job, Cause::shutdown);
}

void Runs::take_over() {
  for (const NodeId id : desk_.engine().jobs()) {
    const Submission& submission = desk_.engine().find_job(id)->submission;
    if (submission.sponsor) sponsors_[id] = *submission.sponsor;
    if (!submission.attached || submission.sponsor) continue;
    os::Fd pidfd = os::open_process(submission.owner.value_or(Process{}));
    if (!pidfd) {
      give_up_on_owner(id);
      continue;
    }
    absentees_.try_emplace(id, loop_, std::move(pidfd), [this, id] {
      absentees_.erase(id);
      give_up_on_owner(id);
    });
    desk_.runtime().tasks().await_loan(id);
  }
}

void Runs::on_stored(const Changes& changes) {
  for (const JobRecord& job : changes.jobs) {
    if (job.submission.sponsor) sponsors_[job.id] = *job.submission.sponsor;
  }
  if (owners_.empty()) return;
  std::map<ClientId, std::string> lines;
  const auto tell = [&](NodeId job, bool Owner::*wants, const char* key, const auto& make_json) {
    const auto owner = owners_.find(job);
    if (owner == owners_.end() || !(owner->second.*wants) ||
        desk_.server().is_behind(owner->second.client))
      return;
    Json message;
    message[key] = make_json();
    constexpr std::size_t most_at_once = std::size_t{1} << 20U;
    std::string& text = lines[owner->second.client] += control::to_line(message);
    if (text.size() > most_at_once)
      desk_.server().send(owner->second.client, std::exchange(text, {}));
  };
  for (const NodeRecord& node : changes.nodes) {
    tell(node.job, &Owner::wants_nodes, node.retired ? "retired" : "node",
         [&] { return control::to_json(control::view_of(node, desk_.folder().path())); });
  }
  for (const Event& event : changes.events) {
    // What was started for a run is not in its tree, so its events are sent either way.
    const auto sponsor = sponsors_.find(event.job);
    const auto as_json = [&] { return control::to_json(event); };
    tell(sponsor != sponsors_.end() ? sponsor->second : event.job, &Owner::wants_events, "event",
         as_json);
    if (event.is_talk()) {
      tell(sponsor != sponsors_.end() ? sponsor->second : event.job, &Owner::wants_talk, "talk",
           as_json);
    } else if (sponsor != sponsors_.end()) {
      tell(sponsor->second, &Owner::wants_nodes, "event", as_json);
    }
  }
  for (auto& [client, text] : lines) desk_.server().send(client, std::move(text));
}

void Runs::on_job_ended(const family::JobEnded& ended) {
  const NodeId id = ended.job.id;
  sponsors_.erase(id);
  absentees_.erase(id);
  if (owners_.contains(id)) {
    finishing_.push_back(ended);
  } else {
    desk_.runtime().tasks().end_loan(id);
  }
  for (const RequestPtr& request : std::exchange(waiting_resumes_, {})) resume(request);
}

std::vector<NodeId> Runs::winding_down_after(const family::JobEnded& ended) const {
  std::vector<NodeId> roots;
  for (const JobSpecPtr& companion : ended.spec->companions) {
    const auto service = desk_.engine().find_service(companion->root->name);
    if (service && service->is_leaving && service->run) roots.push_back(*service->run);
  }
  for (const auto& [job, sponsor] : sponsors_) {
    const NodeRecord* root = sponsor == ended.job.id ? desk_.find_live(job) : nullptr;
    if (root != nullptr && !root->is_service && root->progress.halt != Halt::none)
      roots.push_back(job);
  }
  return roots;
}

void Runs::review() {
  std::erase_if(finishing_, [this](const family::JobEnded& ended) {
    const auto owner = owners_.find(ended.job.id);
    if (owner != owners_.end() && owner->second.kills) {
      for (const NodeId root : winding_down_after(ended)) desk_.engine().kill(os::now(), root);
    }
    const bool is_resumed = desk_.find_live(ended.job.id) != nullptr;
    if (!is_resumed && !winding_down_after(ended).empty()) return false;
    if (!is_resumed) say_goodbye(ended.job);
    return true;
  });
}

void Runs::say_goodbye(const NodeRecord& job) {
  desk_.runtime().tasks().end_loan(job.id);
  const auto owner = owners_.find(job.id);
  if (owner == owners_.end()) return;
  desk_.runtime().recorder().when_stored(
      [this, job, client = owner->second.client](const Result<>& /*stored*/) {
        desk_.runtime().plugins().finish(
            [this, job, client] {
              desk_.server().send(client, control::to_line(desk_.describe_end(job)));
              if (desk_.find_live(job.id) == nullptr) owners_.erase(job.id);
            },
            job.id);
      });
}

void Runs::on_store_failed(const Error& error) {
  for (auto& [job, owner] : owners_) {
    if (std::exchange(owner.warned, true)) continue;
    desk_.server().send(
        owner.client,
        control::to_line({{"warning", "no step starts until this is mended: " + error.message}}));
  }
}

void Runs::on_departure(ClientId client) {
  const bool is_guest = attached_guests_.erase(client) > 0;
  std::erase_if(waiting_resumes_,
                [&](const RequestPtr& request) { return request->client() == client; });
  for (const auto& [job, owner] : owners_) {
    if (owner.client != client) continue;
    give_up_on_owner(job);
    if (is_guest) desk_.runtime().tasks().end_loan(job);
  }
}

}  // namespace brood::daemon
