#include "daemon/lookups.hpp"

#include <nlohmann/json.hpp>

#include "control/attributes.hpp"
#include "daemon/rights.hpp"
#include "records/queries.hpp"

namespace brood::daemon {
namespace {

using control::Json;

// The node that the request names, or else its own task, if either.
void with_subject(Desk& desk, const RequestPtr& request,
                  std::function<void(const NodeRecord*)> then) {
  const auto standpoint = standpoint_of(desk, *request);
  if (!standpoint) return desk.server().refuse(*request, standpoint.error().message);
  if (!request->body().contains("target")) return then(desk.engine().present(standpoint->task));
  find_targets(
      desk, request, *standpoint, {target_text(request->body()["target"])},
      [then = std::move(then)](const std::vector<NodeRecord>& nodes) { then(nodes.data()); });
}

void get(Desk& desk, const RequestPtr& request, const NodeRecord* node, const std::string& key) {
  const auto answer = [&desk, request, key](const Result<Json>& shown) {
    const auto value =
        shown.and_then([&](const Json& json) { return control::find_attribute(json, key); });
    value ? desk.answer_when_stored(request, Json{{"value", *value}})
          : desk.server().refuse(*request, value.error().message);
  };
  if (node == nullptr) return answer(fail("this is not inside a task; name one with --of TARGET"));
  if (!control::takes_a_query(key))
    return answer(control::to_json(control::view_of(*node, desk.folder().path())));
  desk.runtime().recorder().when_stored([&desk, answer, id = node->id](const Result<>& /*stored*/) {
    desk.reader().run(
        [folder = desk.folder(), id] {
          return records::Queries(folder, std::nullopt)
              .answer({{"request", "show"}, {"target", id}}, {})
              .map([](const Json& shown) { return shown.at("node"); });
        },
        answer);
  });
}

Json describe_party(const family::Party& party) {
  const bool is_task = party.node != NodeId{};
  return {{"id", is_task ? Json(party.node) : Json()},
          {"path", is_task ? Json(party.path) : Json()},
          {"pid", party.pid ? Json(*party.pid) : Json()},
          {"wants", party.wants}};
}

Json describe_name(const family::NameStatus& status) {
  const NameRecord& record = status.record;
  const bool is_shared = record.name.job == NodeId{};
  Json json{{"name", record.name.text},
            {"job", is_shared ? Json() : Json(record.name.job)},
            {"path", is_shared ? Json() : Json(status.path)}};
  if (status.is_lock) {
    json["holder"] = status.holder ? describe_party(*status.holder) : Json();
    json["owner_died"] = record.owner_died;
  } else {
    json["happened"] = record.happened;
    json["value"] = record.value;
    json["posts"] = status.posts;
  }
  json["waiting"] = Json::array();
  for (const family::Party& party : status.waiting)
    json["waiting"].push_back(describe_party(party));
  return json;
}

void list_events(Desk& desk, const RequestPtr& request, const NodeRecord* node) {
  UserId owner = owner_of_names(desk, *request);
  std::vector<NodeId> jobs = node != nullptr ? std::vector{node->job} : desk.engine().jobs();
  if (const JobRecord* job = node != nullptr ? desk.engine().find_job(node->job) : nullptr) {
    owner = job->submission.owner_of_names();
  } else {
    std::erase_if(jobs, [&](NodeId id) { return !desk.may_touch(*request, id); });
  }
  jobs.insert(jobs.begin(), NodeId{});
  Json answer{{"events", Json::array()}, {"locks", Json::array()}};
  for (const NodeId job : jobs) {
    for (const family::NameStatus& status : desk.engine().list_names(job)) {
      if (job != NodeId{} || status.record.name.user == owner)
        answer[status.is_lock ? "locks" : "events"].push_back(describe_name(status));
    }
  }
  desk.answer_when_stored(request, answer);
}

}  // namespace

void handle_lookups(Desk& desk) {
  desk.server().handle_for_tasks("get", [&desk](const RequestPtr& request) {
    with_subject(desk, request,
                 [&desk, request, key = request->body().at("key").get<std::string>()](
                     const NodeRecord* node) { get(desk, request, node, key); });
  });
  desk.server().handle_for_tasks("list_events", [&desk](const RequestPtr& request) {
    with_subject(desk, request,
                 [&desk, request](const NodeRecord* node) { list_events(desk, request, node); });
  });
}

}  // namespace brood::daemon
