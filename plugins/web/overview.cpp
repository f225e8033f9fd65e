// All that the first page shows. Its size does not grow with that of the families.
#include <brood/text.hpp>
#include <set>

#include "api.hpp"

namespace brood::web {
namespace {

constexpr std::size_t most_of_a_kind = 100;

// Without its offspring, and with a count of the tasks and waits among them, by state.
Json in_brief(const Json& top) {
  Json brief = Json::object();
  for (const auto& [key, value] : top.items())
    brief[key] = key == "offspring" ? Json::array() : value;
  std::map<std::string, int> steps;
  walk(top, [&](const Json& node, std::size_t /*depth*/) {
    if (node.at("kind") == "task" || node["kind"] == "wait") ++steps[sdk::text_at(node, "state")];
  });
  brief["steps"] = steps;
  return brief;
}

void add_some(Json& list, const Json& node) {
  if (list.size() < most_of_a_kind) list.push_back(in_brief(node));
}

void add_family(Json& overview, const Json& root) {
  walk(root, [&](const Json& node, std::size_t depth) {
    const Json& state = node.at("state");
    if (asks(node)) {
      add_some(overview["questions"], node);
    } else if (state == "backoff" || (state == "failed" && node.at("service") == true)) {
      add_some(overview["failing"], node);
    } else if (depth == 0 && (state == "waiting" || state == "paused" || state == "interrupted")) {
      add_some(overview["waiting"], node);
    }
    if (node.at("service") == true && node.at("id") == node.at("job"))
      overview["services"].push_back(in_brief(node));
  });
  const bool has_begun = !root.at("started_at").is_null() && root.at("state") != "queued";
  if (root.at("service") == false && is_live(root) && has_begun)
    overview["running"].push_back(in_brief(root));
}

// A job is failing until a later run has ended otherwise. One that is not in the file may never
// run again, so it is let off after a day.
void add_past(const Call& call, Json& overview) {
  constexpr std::size_t most_recent = 10;
  constexpr std::int64_t day = 86'400'000;
  std::set<std::string> names;
  const Json declared = call.ask({{"request", "declared"}});
  for (const Json& job : declared.at("jobs")) names.insert(sdk::text_at(job, "name"));
  const Json history = call.ask({{"request", "history"}, {"count", most_of_a_kind}});
  std::multimap<std::string, const Json*, std::greater<>> by_end;
  for (const Json& run : history.at("runs")) {
    const std::string end = sdk::text_at(run, "ended_at");
    if (run.at("service") == true || !sdk::has_ended(run) || end.empty()) continue;
    by_end.emplace(end, &run);
    if (run["state"] == "failed" && sdk::now() - sdk::parse_time(end) < day)
      names.insert(sdk::text_at(run, "name"));
  }
  for (const auto& [end, run] : by_end) {
    if (overview["recent"].size() < most_recent) overview["recent"].push_back(*run);
  }
  for (const std::string& name : names) {
    const Json run = latest_run(call, name, {"succeeded", "failed", "stopped"});
    if (sdk::text_at(run, "state") == "failed") add_some(overview["failing"], run);
  }
}

}  // namespace

http::Response get_overview(const Call& call) {
  constexpr int most_queued = 5;
  Json overview;
  for (const char* part : {"questions", "failing", "waiting", "services", "running", "recent"})
    overview[part] = Json::array();
  const Json live = call.ask({{"request", "ps"}, {"idle", true}, {"count", most_of_a_kind}});
  for (const Json& root : live.at("nodes")) add_family(overview, root);
  for (const Json& root : live.at("idle")) {
    const bool is_schedule = root.at("id").is_null() && root.at("service") == false;
    if (!is_schedule) add_family(overview, root);
  }
  add_past(call, overview);
  overview["queues"] = call.ask({{"request", "queues"}, {"count", most_queued}}).at("queues");
  Json& schedules = overview["schedules"] = call.ask({{"request", "schedules"}}).at("schedules");
  std::stable_sort(schedules.begin(), schedules.end(), [](const Json& one, const Json& other) {
    return one.at("next_at") < other.at("next_at");
  });
  return as_json(overview);
}

}  // namespace brood::web
