// The phrases that the text and the page have in common.
#pragma once

#include <brood/text.hpp>

namespace brood::summary {

using sdk::Json;
using sdk::text_at;

// Of a node or an attempt.
struct Span {
  explicit Span(const Json& json)
      : has_started(!json.at("started_at").is_null()),
        start(has_started ? sdk::parse_time(text_at(json, "started_at")) : 0),
        end(json.at("ended_at").is_null() ? sdk::now()
                                          : sdk::parse_time(text_at(json, "ended_at"))) {}

  [[nodiscard]] double seconds() const {
    return has_started ? static_cast<double>(std::max(end, start) - start) / 1000 : 0;
  }
  [[nodiscard]] std::string length() const {
    return has_started ? sdk::format_seconds(seconds()) : "";
  }

  bool has_started;
  std::int64_t start;
  std::int64_t end;
};

inline std::string describe_state(const Json& json) {
  const std::string cause = text_at(json, "cause");
  return text_at(json, "state") +
         (cause.empty() || json["state"] == "succeeded" ? "" : " (" + cause + ")");
}

inline std::string describe_reason(const Json& json) {
  return json.at("state") == "succeeded" ? "" : text_at(json, "reason");
}

// "cpu 2s of 1m, memory 12M". An attempt is held against its node's limits.
inline std::string describe_usage(const Json& json, const Json& limits) {
  const auto used = [&](const char* key) {
    return json.at("usage").at(key).is_null() ? 0 : json["usage"][key].get<double>();
  };
  const auto count = [](double amount) { return std::to_string(std::llround(amount)); };
  std::string text;
  const auto add = [&](const char* name, std::optional<double> amount, bool is_worth_saying,
                       auto format) {
    if (!is_worth_saying && !limits.contains(name)) return;
    text += (text.empty() ? "" : ", ") + std::string(name) + (amount ? " " + format(*amount) : "");
    if (limits.contains(name))
      text += (amount ? " of " : " up to ") + format(limits[name].get<double>());
  };
  add("cpu", used("cpu_seconds"), used("cpu_seconds") > 0, sdk::format_seconds);
  add("elapsed", Span(json).seconds(), false, sdk::format_seconds);
  add("memory", used("max_rss_bytes"), used("max_rss_bytes") > 0, sdk::format_bytes);
  add("io", used("read_bytes") + used("write_bytes"), used("read_bytes") + used("write_bytes") > 0,
      sdk::format_bytes);
  add("lines", used("lines"), false, count);
  add("tasks", std::nullopt, false, count);
  add("temp", std::nullopt, false, sdk::format_bytes);
  return text;
}

inline std::string describe_step(const Json& node) {
  const std::string host = node.at("kind") == "task" ? text_at(node, "host") : "";
  return text_at(node, "name") + (host.empty() ? "" : " on " + host);
}

inline std::string describe_job(const Json& job) {
  return text_at(job, "path") + " (job " + job.at("id").dump() + ")";
}

inline std::vector<std::pair<std::string, std::string>> facts_of(const Json& job) {
  const Span span(job);
  std::vector<std::pair<std::string, std::string>> facts{
      {"Reason", describe_reason(job)},
      {"Started", span.has_started ? sdk::format_time(span.start, "%F %T %Z") : ""},
      {"Took", span.length()},
      {"Submitter", text_at(job, "submitter")},
      {"User", text_at(job, "user")},
      {"Queue", text_at(job, "queue")},
      {"Charge", text_at(job, "charge")}};
  for (const auto& param : job.at("params").items())
    facts.emplace_back("Parameter", param.key() + "=" + param.value().get<std::string>());
  std::erase_if(facts, [](const auto& fact) { return fact.second.empty(); });
  return facts;
}

inline sdk::Row describe_message(const Json& event) {
  const std::string by = text_at(event, "by");
  const std::string reason = text_at(event, "reason");
  return {sdk::format_time(sdk::parse_time(text_at(event, "time"))), text_at(event, "path"),
          text_at(event, "event") + (by.empty() ? "" : " by " + by) +
              (reason.empty() ? "" : ": " + reason)};
}

template <typename Visit>
void walk(const Json& node, Visit visit, std::size_t depth = 0) {
  visit(node, depth);
  for (const Json& below : node.at("offspring")) walk(below, visit, depth + 1);
}

}  // namespace brood::summary
