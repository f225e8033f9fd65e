#include "commands.hpp"

#include <brood/text.hpp>

namespace brood::checkpoint {
namespace {

using sdk::Json;
using sdk::text_at;

struct Call {
  const sdk::Host& host;
  Tasks& tasks;
  const Json& caller;
};

void gather_keyed(const Json& node, std::vector<Json>& found) {
  if (node.at("kind") == "task" && node.at("keys").contains("checkpoint")) found.push_back(node);
  for (const Json& below : node.at("offspring")) gather_keyed(below, found);
}

// As the caller, who can thus name only their own.
std::vector<Json> tasks_below(const Call& call, const std::string& target) {
  std::vector<Json> found;
  gather_keyed(call.host.call({{"request", "show"}, {"target", target}}, call.caller).at("node"),
               found);
  if (found.empty())
    throw std::runtime_error("no task at or below " + target + " has a `checkpoint` key");
  return found;
}

std::vector<std::string> shelves_below(const Call& call, const std::string& target) {
  std::vector<std::string> names;
  for (const Json& node : tasks_below(call, target)) names.push_back(shelf_name_of(node));
  return names;
}

std::string list(const Call& call, const std::vector<std::string>& shelves, bool as_json) {
  Json all = Json::array();
  for (const std::string& name : shelves) {
    const Shelf shelf = call.tasks.shelf(name);
    const Json task = shelf.task();
    if (task.is_null() ||
        (call.caller.at("operator") != true && task.at("submitter") != call.caller.at("name")))
      continue;
    const Json& node = task.at("node");
    for (const std::int64_t number : shelf.numbers()) {
      const Json manifest = shelf.manifest(number);
      all.push_back(
          {{"job", node.at("job")},
           {"id", node.at("id")},
           {"path", node.at("path")},
           {"number", number},
           {"mode", manifest.value("mode", "")},
           {"attempt", manifest.value("attempt", 0)},
           {"bytes", manifest.value("bytes", std::int64_t{0})},
           {"folder", shelf.files_of(number)},
           {"time", sdk::format_time(manifest.value("time", std::int64_t{0}), "%FT%T%z")}});
    }
  }
  std::stable_sort(all.begin(), all.end(),
                   [](const Json& left, const Json& right) { return left["id"] < right["id"]; });
  if (as_json) return sdk::to_text(all) + "\n";
  std::vector<sdk::Row> rows{{"JOB", "TASK", "NUMBER", "TAKEN", "MODE", "SIZE"}};
  for (const Json& each : all)
    rows.push_back({each["job"].dump(), text_at(each, "path"), each["number"].dump(),
                    text_at(each, "time"), text_at(each, "mode"),
                    sdk::format_bytes(each["bytes"].get<double>())});
  return sdk::format_table(rows);
}

sdk::Output take_for_operator(const Call& call, const std::string& target,
                              std::chrono::seconds patience) {
  std::vector<Json> running = tasks_below(call, target);
  std::erase_if(running, [](const Json& node) { return node.at("pid").is_null(); });
  if (running.empty())
    throw std::runtime_error("no task of " + target + " that takes checkpoints is running");
  sdk::Output output;
  for (const Json& node : running) {
    const Json wishes = wishes_of(node);
    try {
      if (wishes["operator"] == "never") throw std::runtime_error("it has `operator: never`");
      const std::int64_t number = wishes["mode"] == "app"
                                      ? call.tasks.ask_and_wait(node, call.caller, patience)
                                      : call.tasks.save(node);
      output.out +=
          sdk::printable(text_at(node, "path")) + ": checkpoint " + std::to_string(number) + "\n";
      if (wishes["operator"] == "once")
        call.host.call({{"request", "stop"}, {"target", node.at("id")}}, call.caller);
    } catch (const std::runtime_error& error) {
      output.err +=
          sdk::printable("brood: no checkpoint of " + text_at(node, "path") + ": " + error.what()) +
          "\n";
      output.status = 1;
    }
  }
  return output;
}

std::string rerun(const Call& call, sdk::Arguments arguments) {
  const std::string wanted = arguments.option("--checkpoint").value_or("");
  if (arguments.rest().size() != 1)
    throw std::invalid_argument("expected: brood rerun TARGET --checkpoint NUMBER|last");
  std::vector<Json> nodes = tasks_below(call, arguments.rest().front());
  std::erase_if(nodes, [&](const Json& node) {
    return call.tasks.shelf(shelf_name_of(node)).numbers().empty();
  });
  if (nodes.empty()) throw std::runtime_error(arguments.rest().front() + " has no checkpoints");
  if (nodes.size() > 1)
    throw std::runtime_error("several of its tasks have checkpoints; name one, such as " +
                             text_at(nodes.front(), "path"));
  const Json& node = nodes.front();
  const std::int64_t number = wanted == "last"
                                  ? call.tasks.shelf(shelf_name_of(node)).numbers().back()
                                  : sdk::to_number(wanted);
  std::ignore = call.tasks.check(shelf_name_of(node), number);
  const Json label{{"job", node.at("job")}, {"path", node.at("path")}, {"number", number}};
  const Json answer = call.host.call(
      {{"request", "rerun"}, {"target", node["job"]}, {"labels", {{"checkpoint", label}}}},
      call.caller);
  if (answer.contains("rejected"))
    throw std::runtime_error("it was rejected: " + text_at(answer, "rejected"));
  return answer.at("job").dump() + "\n";
}

}  // namespace

sdk::Output run_command(const sdk::Host& host, Tasks& tasks, const Json& input) {
  const Call call{host, tasks, input.at("caller")};
  sdk::Arguments arguments(input);
  if (input.at("name") == "rerun") return {rerun(call, arguments)};
  const bool as_json = arguments.flag("--json");
  const std::chrono::seconds patience(std::min<std::int64_t>(
      sdk::to_number(arguments.option("--timeout").value_or("600")), 86'400));
  const std::vector<std::string>& words = arguments.rest();
  if (words.empty() && !call.caller.at("task").is_null()) {
    const Json node = host.find_node(call.caller["task"]).value();
    if (wishes_of(node)["mode"] != "app")
      throw std::runtime_error("a task in process mode cannot take its own checkpoint");
    tasks.save(node);
    return {};
  }
  if (!words.empty() && words.size() <= 2 && words[0] == "list")
    return {list(call, words.size() == 2 ? shelves_below(call, words[1]) : tasks.shelf_names(),
                 as_json)};
  if (words.size() == 2 && words[0] == "remove") {
    for (const std::string& name : shelves_below(call, words[1])) tasks.remove(name);
    return {};
  }
  if (words.size() != 1)
    throw std::invalid_argument(
        "expected: brood checkpoint TARGET, or list [TARGET], or remove TARGET");
  return take_for_operator(call, words[0], patience);
}

}  // namespace brood::checkpoint
