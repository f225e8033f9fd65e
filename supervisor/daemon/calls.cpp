#include "daemon/calls.hpp"

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "daemon/rights.hpp"
#include "os/clock.hpp"
#include "os/procfs.hpp"
#include "os/random.hpp"

namespace brood::daemon {
namespace {

using control::Json;

Json describe_reply(const Reply& reply) {
  return {{"result", name_of(reply.kind)},
          {"value", escape_bytes(reply.value)},
          {"reason", reply.reason},
          {"index", reply.index},
          {"node", reply.node == NodeId{} ? Json() : Json(reply.node)},
          {"status", reply.status},
          {"owner_died", reply.owner_died}};
}

std::vector<std::string> targets_of(const Plea& plea) {
  std::vector<std::string> targets = plea.awaited;
  for (const std::string& named : {plea.target, plea.subject}) {
    if (!named.empty()) targets.insert(targets.begin(), named);
  }
  return targets;
}

bool has_streams(Request& request) {
  return request.fd("stdin") >= 0 && request.fd("stdout") >= 0 && request.fd("stderr") >= 0;
}

}  // namespace

Calls::Calls(loop::Loop& loop, Desk& desk)
    : loop_(loop), desk_(desk), deadlocks_(loop, desk.engine()) {
  for (const std::string_view name : call_requests)
    desk.server().handle_for_tasks(std::string(name),
                                   [this](const RequestPtr& request) { receive(request); });
  desk.server().handle_for_tasks("unlock", [this](const RequestPtr& request) { unlock(request); });
}

void Calls::receive(const RequestPtr& request) {
  auto plea = read_plea(request->body());
  if (!plea) return desk_.server().refuse(*request, plea.error().message);
  const Call& wanted = plea->petition.call;
  if (const Call* known = desk_.engine().find_call(request->caller().account.uid, wanted.token)) {
    attach(request, known->id);
    return desk_.engine().repeat_reply(os::now(), known->id);
  }
  forget_answered(request->client());
  const auto standpoint = standpoint_of(desk_, *request);
  if (!standpoint) return desk_.server().refuse(*request, standpoint.error().message);
  if (wanted.verb == Verb::spawn && plea->petition.spawning.awaited && !has_streams(*request))
    return desk_.server().refuse(*request, "expected the descriptors stdin, stdout and stderr");

  const bool only_tests = wanted.verb == Verb::await && request->body().at("action") == "test";
  find_targets(desk_, request, *standpoint, targets_of(*plea),
               [this, request, only_tests, from = *standpoint,
                plea = *plea](const std::vector<NodeRecord>& nodes) {
                 auto petition = authorise(desk_, *request, from, plea, nodes);
                 if (!petition) return desk_.server().refuse(*request, petition.error().message);
                 if (!only_tests) return begin(request, std::move(*petition), plea.deed);
                 const auto found = desk_.engine().test_events(*petition);
                 found ? desk_.answer_when_stored(request, describe_reply(*found))
                       : desk_.server().refuse(*request, found.error().message);
               });
}

void Calls::begin(const RequestPtr& request, family::Petition petition, const std::string& deed) {
  const auto client = desk_.server().process_of(request->client());
  if (!desk_.server().has_client(request->client())) return;
  if (client) petition.call.clients = {*client};
  if (petition.call.token.empty()) petition.call.token = os::random_token();
  const NodeId subject = petition.call.subject;
  const std::size_t mark = desk_.engine().journal_mark();
  const auto id = desk_.engine().call(os::now(), std::move(petition));
  if (!id) return desk_.server().refuse(*request, id.error().message);
  if (const NodeRecord* node = deed.empty() ? nullptr : desk_.engine().find(subject))
    desk_.note_deed(*request, mark, deed, node->path, *node);
  attach(request, *id);
}

void Calls::attach(const RequestPtr& request, CallId id) {
  detach(id);
  lines_[id] = {request->client(), request};
  by_client_[request->client()].insert(id);
  const Call* call = desk_.engine().find_call(id);
  if (call == nullptr || call->verb != Verb::spawn || call->awaited.empty()) return;
  // Kept any longer than it takes to start the offspring, they would hold the caller's pipes open.
  std::vector<os::Fd> streams;
  for (const char* name : {"stdin", "stdout", "stderr"}) streams.push_back(request->take_fd(name));
  std::shared_ptr<void> claim = request->take_claim_on_fds();
  const NodeRecord* offspring = desk_.find_live(call->awaited.front().node);
  if (offspring == nullptr || offspring->process || offspring->progress.phase != Phase::working)
    return;
  borrowers_[offspring->id] = std::move(claim);
  desk_.runtime().tasks().lend(offspring->id, std::move(streams));
}

void Calls::on_stored(const Changes& changes) {
  deadlocks_.on_change();
  if (borrowers_.empty()) return;
  for (const NodeRecord& node : changes.nodes) {
    // One that is stopped while it is paused ends without ever having had a keeper.
    if ((node.process || has_ended(node.state)) && borrowers_.erase(node.id) > 0)
      desk_.runtime().tasks().end_loan(node.id);
  }
}

void Calls::detach(CallId id) {
  absentees_.erase(id);
  const auto line = lines_.extract(id);
  if (!line) return;
  const auto others = by_client_.find(line.mapped().client);
  if (others != by_client_.end() && others->second.erase(id) > 0 && others->second.empty())
    by_client_.erase(others);
}

void Calls::answer(const family::AnswerCall& answer) {
  const auto line = lines_.find(answer.call);
  if (line == lines_.end() || !line->second.request) return;
  const RequestPtr request = std::exchange(line->second.request, nullptr);
  const Call* call = desk_.engine().find_call(answer.call);
  const bool holds = call != nullptr && call->holds_lock();
  Json json = describe_reply(answer.reply);
  if (holds) json["token"] = call->token;
  desk_.server().answer(*request, std::move(json));
  // Without a token of its own, a caller cannot ask again.
  if (!holds && !request->body().contains("token")) desk_.engine().end_call(os::now(), answer.call);
}

void Calls::carry_out(const family::CallOrder& order) {
  std::visit(Overloaded{[&](const family::AnswerCall& reply) { answer(reply); },
                        [&](const family::EndCall& ended) {
                          const auto line = lines_.find(ended.call);
                          if (line != lines_.end() && line->second.request)
                            desk_.server().refuse(
                                *line->second.request,
                                "the task that this command belongs to has ended");
                          detach(ended.call);
                        },
                        [&](const family::WatchClients& watch) { await_clients(watch.call); }},
             order);
}

void Calls::unlock(const RequestPtr& request) {
  const Json& body = request->body();
  const bool died = body.value("died", false);
  if (const Call* call = desk_.engine().find_call(request->caller().account.uid,
                                                  body.at("token").get<std::string>()))
    desk_.engine().end_call(os::now(), call->id, died);
  desk_.answer_when_stored(request, Json::object());
}

// A client that goes on to its next call has had the replies to its earlier ones.
void Calls::forget_answered(ClientId client) {
  if (!by_client_.contains(client)) return;
  for (const CallId id : by_client_.at(client)) {
    const Call* call = desk_.engine().find_call(id);
    if (call != nullptr && !call->holds_lock() && !lines_.at(id).request)
      desk_.engine().end_call(os::now(), id);
  }
}

void Calls::on_departure(ClientId client) {
  const auto calls = by_client_.extract(client);
  for (const CallId id : calls ? calls.mapped() : std::set<CallId>()) {
    lines_.erase(id);
    desk_.engine().end_call(os::now(), id);
  }
}

void Calls::await_clients(CallId id) {
  detach(id);
  const Call* call = desk_.engine().find_call(id);
  if (call == nullptr) return;
  for (const Process& client : call->clients) {
    os::Fd pidfd = os::open_process(client);
    if (!pidfd) continue;
    absentees_.try_emplace(id, loop_, std::move(pidfd), [this, id] { await_clients(id); });
    return;
  }
  desk_.engine().end_call(os::now(), id);
}

void Calls::take_over(bool rebooted) {
  // Those that wait come first, or a lock would pass through the hands of the dead.
  std::multimap<bool, CallId> calls;
  for (const auto& [id, call] : desk_.engine().calls()) {
    if (!call.is_own()) calls.emplace(call.holds_lock(), id);
  }
  for (const auto& [holds, id] : calls)
    rebooted ? desk_.engine().end_call(os::now(), id) : await_clients(id);
  deadlocks_.on_change();
}

}  // namespace brood::daemon
