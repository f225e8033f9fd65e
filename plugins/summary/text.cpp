#include "formats.hpp"
#include "words.hpp"

namespace brood::summary {
namespace {

sdk::Row row_of(std::string name, const Json& json, const Json& limits) {
  const Span span(json);
  return {std::move(name),
          describe_state(json),
          span.has_started ? sdk::format_time(span.start, "%T") : "",
          span.length(),
          describe_usage(json, limits),
          describe_reason(json)};
}

}  // namespace

std::string to_plain_text(const Json& summary) {
  const Json& job = summary.at("job");
  std::vector<sdk::Row> facts;
  for (const auto& [name, value] : facts_of(job)) facts.push_back({name, value});

  std::vector<sdk::Row> tree{{"  STEP", "STATE", "STARTED", "TOOK", "USAGE", "REASON"}};
  std::string failures;
  walk(job, [&](const Json& node, std::size_t depth) {
    const std::string indent(depth * 2, ' ');
    tree.push_back(
        row_of((node.at("critical") == true ? "* " : "  ") + indent + describe_step(node), node,
               node.at("limits")));
    for (const Json& attempt : node.at("attempt_history")) {
      if (node.at("attempts") > 1)
        tree.push_back(
            row_of(indent + "    attempt " + attempt.at("number").dump(), attempt, node["limits"]));
    }
    if (!node.at("last_lines").empty())
      failures += "\nLast lines of " + sdk::printable(text_at(node, "path")) + "\n";
    for (const Json& line : node["last_lines"])
      failures += "  " + sdk::printable(line.get<std::string>()) + "\n";
  });

  std::vector<sdk::Row> messages;
  for (const Json& event : summary.at("messages")) messages.push_back(describe_message(event));
  return sdk::printable(describe_job(job)) + ": " + describe_state(job) + "\n\n" +
         sdk::format_table(facts) + "\n" + sdk::format_table(tree) + "* on the critical path\n" +
         (messages.empty() ? "" : "\nMessages\n" + sdk::format_table(messages)) + failures;
}

}  // namespace brood::summary
