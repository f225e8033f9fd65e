// Routes that pass on what the supervisor, or another plugin, has to say.
#include <brood/text.hpp>

#include "api.hpp"

namespace brood::web {
namespace {

constexpr std::int64_t most_rows = 10'000;

Json utc_or_null(std::int64_t time) {
  if (time == 0) return {};
  const std::time_t seconds = time / 1000;
  std::tm parts{};
  std::array<char, 32> text{};
  std::strftime(text.data(), text.size(), "%FT%T.000Z", ::gmtime_r(&seconds, &parts));
  return text.data();
}

// A command is given the number, since a name could pass for one of its flags.
std::string number_of_target(const Call& call) {
  return call.ask({{"request", "show"}, {"target", call.target}, {"offspring", false}})
      .at("node")
      .at("id")
      .dump();
}

}  // namespace

http::Response get_session(const Call& call) {
  const Grant& grant = call.visitor.grant;
  return as_json({{"user", grant.name},
                  {"operator", call.visitor.caller.at("operator")},
                  {"read_only", grant.read_only},
                  {"expires_at", utc_or_null(grant.expires_at)},
                  {"version", BROOD_VERSION},
                  {"accounting", call.has_plugin("accounting")}});
}

http::Response get_nodes(const Call& call) {
  constexpr int most_queued = 20;
  const bool all = call.flag("all");
  Json answer =
      call.ask({{"request", "ps"}, {"idle", all}, {"count", all ? Json() : Json(most_queued)}});
  for (Json& node : answer.at("idle")) answer.at("nodes").push_back(std::move(node));
  return as_json(answer.at("nodes"));
}

http::Response get_node(const Call& call) {
  // All of it is read either way, since a node's live usage is that of its offspring.
  Json answer = call.ask({{"request", "show"}, {"target", call.target}});
  if (call.flag("alone")) answer.at("node").at("offspring").clear();
  return as_json(answer.at("node"));
}

http::Response get_journal(const Call& call) {
  Json query{{"request", "journal"}};
  if (!call.target.empty()) query["target"] = call.target;
  if (call.request.query.contains("after")) {
    query["after"] = call.number("after", 0, INT64_MAX);
  } else {
    query["count"] = call.number("count", 100, most_rows);
  }
  return as_json(call.ask(query).at("events"));
}

http::Response get_jobs(const Call& call) {
  return as_json(call.ask({{"request", "declared"}}).at("jobs"));
}

http::Response get_runs(const Call& call) {
  return as_json(call.ask({{"request", "history"},
                           {"name", call.text("name")},
                           {"count", call.number("count", 100, most_rows)}})
                     .at("runs"));
}

http::Response get_queues(const Call& call) {
  return as_json(call.ask({{"request", "queues"}, {"count", call.number("count", 20, most_rows)}})
                     .at("queues"));
}

http::Response get_summary(const Call& call) {
  const http::Fields types{{"json", "application/json"},
                           {"text", "text/plain; charset=utf-8"},
                           {"html", "text/html; charset=utf-8"}};
  const std::string format = call.text("format").empty() ? "json" : call.text("format");
  return {.type = http::field_in(types, format),
          .body = call.run("summary", {number_of_target(call), "--format=" + format})};
}

http::Response get_checkpoints(const Call& call) {
  const Json answer = call.ask({{"request", "show"}, {"target", call.target}});
  const Json& top = answer.at("node");
  bool takes_any = false;
  walk(top, [&](const Json& node, std::size_t /*depth*/) {
    takes_any = takes_any || node.at("keys").contains("checkpoint");
  });
  if (!takes_any) return as_json(Json::array());
  return {.type = "application/json",
          .body = call.run("checkpoint", {"list", top.at("id").dump(), "--json"})};
}

http::Response get_accounting(const Call& call) {
  // Its command would load it, and a look must not start a ledger.
  if (!call.has_plugin("accounting"))
    throw http::Refusal(http::status::not_found, "the accounting plugin is not on");
  Json arguments{"report", "--json"};
  for (const std::string option : {"by", "since", "until"}) {
    if (!call.text(option).empty()) arguments.push_back("--" + option + "=" + call.text(option));
  }
  return {.type = "application/json", .body = call.run("accounting", arguments)};
}

Json latest_run(const Call& call, const std::string& name,
                std::initializer_list<std::string_view> states) {
  for (const std::size_t count : {2U, 32U, 512U}) {
    Json answer = call.ask({{"request", "history"}, {"name", name}, {"count", count}});
    for (Json& run : answer.at("runs")) {
      if (std::ranges::count(states, sdk::text_at(run, "state")) > 0) return std::move(run);
    }
    if (answer["runs"].size() < count) break;
  }
  return {};
}

}  // namespace brood::web
