// brood queue
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/node_table.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/source.hpp"

namespace brood::cli {
namespace {

using control::Json;

std::string describe_demand(const Json& demand) {
  std::string limits = describe_limits(control::limits_from_json(demand));
  if (!demand.contains("priority")) return limits;
  return "priority " + demand["priority"].dump() + (limits.empty() ? "" : ", " + limits);
}

void print_queues(const Json& queues) {
  const Style style(STDOUT_FILENO);
  const auto number = [](const Json& value) {
    return number_cell(value.is_null() ? "-" : value.dump());
  };
  std::vector<Row> rows{{heading("QUEUE"), heading("STATE"), number_heading("RUNNING"),
                         number_heading("MAX"), number_heading("QUEUED"), heading("DEFAULTS"),
                         heading("LIMITS")}};
  std::vector<Row> jobs{{heading("QUEUE"),
                         number_heading("ID"),
                         heading("JOB"),
                         heading("USER"),
                         number_heading("PRIORITY"),
                         {}}};
  for (const Json& queue : queues) {
    const auto name = queue["name"].get<std::string>();
    rows.push_back(
        {{name},
         queue["held"] == true ? Cell{"held", Colour::yellow} : Cell{"open", Colour::green},
         number(queue["running"]),
         number(queue["max_running"]),
         number(queue["queued"]),
         {describe_demand(queue["defaults"])},
         {describe_demand(queue["limits"])}});
    for (const Json& json : queue["jobs"]) {
      const control::NodeView job = control::node_from_json(json);
      jobs.push_back({{name},
                      number(json["id"]),
                      {job.name},
                      {job.user},
                      number(json["priority"]),
                      {job.reason, Colour::faint}});
    }
  }
  print(as_text(lay_out(rows, style)));
  if (jobs.size() > 1) print("\n" + as_text(lay_out(jobs, style)));
}

Result<int> list_queues(const Options& options) {
  constexpr int screenful = 20;
  const auto answer =
      query_records(options, {{"request", "queues"}, {"count", options.count.value_or(screenful)}});
  if (!answer) return fail(answer.error());
  const Json& queues = answer->at("queues");
  if (options.json) {
    print(control::to_line(queues));
  } else if (queues.empty()) {
    complain("there are no queues, so jobs start at once");
  } else {
    print_queues(queues);
  }
  return 0;
}

Result<Json> request_for(const std::vector<std::string>& words) {
  constexpr auto verbs = name_list("hold", "release", "limit", "move", "force", "purge");
  constexpr auto forms =
      name_list("QUEUE|NUMBER", "QUEUE|NUMBER", "QUEUE N", "TARGET QUEUE", "TARGET", "QUEUE");
  const std::string& verb = words.front();
  const auto* known = std::ranges::find(verbs, verb);
  if (known == verbs.end())
    return fail("expected one of " + join(verbs, ", ") + ", found " + quote(verb) +
                did_you_mean(verb, verbs));
  const std::string_view form = forms.at(static_cast<std::size_t>(known - verbs.begin()));
  const auto wrong = fail(fmt::format("expected: brood queue {} {}", verb, form));
  if (words.size() != 1 + split_words(form).size()) return wrong;
  if (verb == "move")
    return Json{{"request", "move_job"}, {"target", words[1]}, {"queue", words[2]}};
  if (verb == "force") return Json{{"request", "force_job"}, {"target", words[1]}};
  if (verb == "limit") {
    const auto slots = parse_integer<std::uint32_t>(words[2]);
    if (!slots) return wrong;
    return Json{{"request", "limit_queue"}, {"queue", words[1]}, {"max_running", *slots}};
  }
  if (verb != "purge" && parse_integer<std::uint64_t>(words[1]))
    return Json{
        {"request", verb == "hold" ? "pause" : "thaw"}, {"target", words[1]}, {"if_queued", true}};
  return Json{{"request", verb + "_queue"}, {"queue", words[1]}};
}

}  // namespace

Result<int> queue_command(const Options& options) {
  if (options.targets.empty()) return list_queues(options);
  const auto request = request_for(options.targets);
  if (!request) return refuse_usage(request.error().message);
  const auto answer = ask_supervisor(options, *request);
  if (!answer) return fail(answer.error());
  if (answer->contains("purged")) {
    const Json& count = (*answer)["purged"];
    print(options.json ? control::to_line({{"purged", count}})
                       : "purged " + counted(count.get<std::size_t>(), "job") + "\n");
  }
  return 0;
}

}  // namespace brood::cli
