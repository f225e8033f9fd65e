#include "gather.hpp"

#include <brood/text.hpp>

namespace brood::summary {
namespace {

using sdk::Json;
using sdk::text_at;

struct Source {
  const sdk::Host& host;
  const Json& caller;
  int failures_left = 20;  // Those whose output is quoted.

  [[nodiscard]] Json ask(const Json& query) const { return host.call(query, caller); }
};

Json last_lines(const Source& source, const Json& node) {
  Json lines = Json::array();
  std::string line;
  const Json answer = source.ask(
      {{"request", "logs"}, {"target", node.at("id")}, {"count", 20}, {"failure", true}});
  for (const Json& piece : answer.at("output")) {
    line += sdk::unescape(text_at(piece, "text"));
    for (std::size_t end = 0; (end = line.find('\n')) != std::string::npos; line.erase(0, end + 1))
      lines.push_back(line.substr(0, end));
    if (piece.at("ends_line") == true && !line.empty()) lines.push_back(std::exchange(line, {}));
  }
  if (!line.empty()) lines.push_back(line);
  return lines;
}

// A query for each node would be slow, and most have had one attempt.
Json attempts_of(const Source& source, const Json& node) {
  if (node.at("attempts") == 0 || node.at("started_at").is_null()) return Json::array();
  if (node["attempts"] == 1) {
    Json only{{"number", 1}};
    for (const char* key :
         {"state", "cause", "reason", "exit_code", "signal", "started_at", "ended_at", "usage"})
      only[key] = node.at(key);
    return Json::array({only});
  }
  Json answer = source.ask({{"request", "attempts"}, {"target", node.at("id")}});
  if (!answer.at("running").is_null()) answer.at("attempts").push_back(answer["running"]);
  return answer.at("attempts");
}

void add_details(Source& source, Json& node) {
  node["attempt_history"] = attempts_of(source, node);
  node["critical"] = false;
  const bool has_failed_itself = node.at("state") == "failed" && node.at("kind") == "task";
  node["last_lines"] =
      has_failed_itself && source.failures_left-- > 0 ? last_lines(source, node) : Json::array();
  for (Json& below : node.at("offspring")) add_details(source, below);
}

// From the end backwards: the step that ended last, then the one whose end let that start, and so
// on.
void mark_critical_path(Json& node) {
  node["critical"] = true;
  std::vector<std::pair<std::string, Json*>> by_end;
  for (Json& below : node.at("offspring")) {
    if (!below.at("attempt_history").empty())
      by_end.emplace_back(below.at("ended_at").is_null() ? "9" : text_at(below, "ended_at"),
                          &below);
  }
  std::ranges::sort(by_end);
  std::string bound = "9";  // Later than any time.
  for (; !by_end.empty(); by_end.pop_back()) {
    const auto& [end, step] = by_end.back();
    if (end > bound) continue;
    mark_critical_path(*step);
    bound = text_at(*step, "started_at");
  }
}

Json messages_of(const Source& source, const Json& job) {
  Json messages = Json::array();
  for (Json page{{"after", 0}, {"more", true}}; page.at("more") == true;) {
    page = source.ask({{"request", "journal"}, {"target", job}, {"after", page.at("after")}});
    for (const Json& event : page.at("events")) {
      const std::string kind = text_at(event, "event");
      if (kind == "warning" || kind == "message" || kind == "steered" || kind == "resumed" ||
          !event.at("by").is_null())
        messages.push_back(event);
    }
  }
  return messages;
}

}  // namespace

Json gather(const sdk::Host& host, const Json& target, const Json& caller) {
  Source source{host, caller};
  const Json id = source.ask({{"request", "show"}, {"target", target}, {"offspring", false}})
                      .at("node")
                      .at("job");
  if (id.is_null()) throw std::runtime_error("that has not run yet");
  Json job = source.ask({{"request", "show"}, {"target", id}}).at("node");
  add_details(source, job);
  mark_critical_path(job);
  return {{"format", 1}, {"job", std::move(job)}, {"messages", messages_of(source, id)}};
}

}  // namespace brood::summary
