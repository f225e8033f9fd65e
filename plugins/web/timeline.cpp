// A family as a flat list, with only what a tree and a timeline need. It is a fifth of the size of
// the nodes themselves, which counts when there are thousands.
#include "api.hpp"

namespace brood::web {
namespace {

Json pick(const Json& json, std::initializer_list<const char*> keys) {
  Json picked;
  for (const char* key : keys) picked[key] = json.at(key);
  return picked;
}

Json to_span(const Json& attempt) { return pick(attempt, {"state", "started_at", "ended_at"}); }

Json spans_of(const Call& call, const Json& node) {
  constexpr std::int64_t most = 50;
  const auto count = node.at("attempts").get<std::int64_t>();
  Json spans = Json::array();
  if (count == 0 || node.at("started_at").is_null()) return spans;
  if (count == 1 && node.at("state") != "backoff") {
    spans.push_back(to_span(node));
    return spans;
  }
  const Json answer = call.ask({{"request", "attempts"},
                                {"target", node.at("id")},
                                {"after", std::max<std::int64_t>(count - most, 0)}});
  for (const Json& attempt : answer.at("attempts")) spans.push_back(to_span(attempt));
  if (const Json& running = answer.at("running"); !running.is_null()) {
    spans.push_back(to_span(running));
    spans.back()["ended_at"] = nullptr;
  }
  return spans;
}

}  // namespace

http::Response get_timeline(const Call& call) {
  Json answer = call.ask({{"request", "show"}, {"target", call.target}});
  Json& top = answer.at("node");
  Json timeline{{"rows", Json::array()}};
  walk(top, [&](const Json& node, std::size_t depth) {
    Json row = pick(node, {"id", "name", "state"});
    row["depth"] = depth;
    row["spans"] = spans_of(call, node);
    if (!sdk::text_at(node, "host").empty()) row["host"] = node["host"];
    if (asks(node)) row["question"] = node["question"];
    timeline["rows"].push_back(std::move(row));
  });
  top["offspring"].clear();
  timeline["node"] = std::move(top);
  return as_json(timeline);
}

}  // namespace brood::web
