// The print plugin: it gathers what a family prints, and delivers it.
#include <brood/text.hpp>
#include <set>

#include "commands.hpp"

namespace brood::print {
namespace {

using sdk::Json;
using sdk::text_at;

constexpr const char* declarations = R"({
  "description": "A spool for what jobs print, with routes to folders, CUPS and commands.",
  "deadline": 120,
  "settings": {
    "routes": {"type": "object", "description": "Destinations, by name.", "additionalProperties": {
      "type": "object", "properties": {
        "folder": {"format": "path"}, "command": {"format": "command"},
        "cups": {"description": "A printer."}, "server": {}, "options": {}}}},
    "rules": {"type": "array", "description": "The first that fits picks the route.", "items": {
      "type": "object", "required": ["to"],
      "properties": {"user": {}, "charge": {}, "job": {}, "file": {}, "to": {}}}},
    "keep": {"format": "duration", "description": "How long a request can be reprinted."},
    "max_size": {"format": "size", "description": "The largest file that is spooled."}},
  "keys": {"print": {
    "scope": "inherited", "description": "Where and when a task's files are printed.",
    "type": "object", "properties": {
      "to": {}, "when": {"enum": ["job_end", "task_end", "now", "never"]},
      "copies": {"type": "integer", "minimum": 1, "maximum": 999}, "stdout": {"type": "boolean"}}}},
  "commands": [{
    "name": "print", "summary": "Spool files, or see and steer the spool",
    "usage": "  brood print FILE... [--to ROUTE] [--copies N] [--now]\n  brood print list [--json]\n  brood print hold|release|cancel REQUEST\n  brood print reprint REQUEST [--to ROUTE]"}]
})";

class Print {
 public:
  Print(sdk::Host host, const Json& settings)
      : host_(host),
        keep_ms_(std::llround(settings.value("keep", 7 * 86'400.0) * 1000)),
        routes_(settings),
        spool_(host.folder()),
        intake_(host, routes_, spool_, settings.value("max_size", std::int64_t{100} << 20U)) {}

  Json admit(const Json& input) {
    for (const Json& wishes : input.at("values").value("print", Json::array())) {
      if (wishes.contains("to") && wishes.value("when", "") != "never")
        routes_.require(text_at(wishes, "to"));
    }
    return Json::object();
  }

  Json prepare(const Json& input) {
    intake_.on_start({{"node", input.at("node")},
                      {"folder", input.at("folder")},
                      {"uid", input.at("uid")},
                      {"attempt", input.at("attempt")}});
    return {{"env", {{"BROOD_PRINT_DIR", input["folder"]}}}};
  }

  void event(const Json& event) {
    if (event.at("event") == "ended" && sdk::has_ended(event))
      intake_.on_end(event.at("id").get<std::int64_t>());
  }

  std::optional<std::chrono::milliseconds> tick() {
    if (!has_swept_) sweep();
    spool_.forget_finished_before(sdk::now() - keep_ms_);
    std::set<std::string> down;  // One time-out is enough to know that of a route.
    std::optional<std::int64_t> next;
    for (const Request& listed : spool_.waiting()) {
      const std::int64_t due =
          listed.next_try > sdk::now() ? listed.next_try : deliver(listed.id, down);
      if (due != 0) next = std::min(next.value_or(due), due);
    }
    return next ? std::optional(std::chrono::milliseconds(*next - sdk::now())) : std::nullopt;
  }

  sdk::Output command(const Json& input) {
    return sdk::with_usage([&] {
      return sdk::Output{run_command({host_, routes_, spool_, intake_}, input)};
    });
  }

  // For other plugins, about a job that has ended.
  Json request(const Json& input) {
    if (input.at("caller").at("operator") != true)
      throw std::runtime_error("that is for operators");
    const auto job = host_.find_node(input.at("job"));
    if (!job || !sdk::has_ended(*job))
      throw std::runtime_error("expected the number of a job that has ended");
    Sender sender(*job);
    intake_.on_end(sender.job);
    if (input.at("action") == "printed") return {{"printed", !spool_.of_job(sender.job).empty()}};
    if (input["action"] != "spool")
      throw std::runtime_error("expected the action `printed` or `spool`");
    sender.wishes["when"] = "now";
    if (!text_at(input, "to").empty()) sender.wishes["to"] = input["to"];
    Item item = intake_.item_for(sender, text_at(input, "file"), input["caller"].at("uid").dump(),
                                 text_at(input, "name"));
    routes_.require(item.request.route);
    item.origin =
        std::to_string(sender.job) + ":" + text_at(*job, "ended_at") + ":" + text_at(input, "name");
    return {{"requests", spool_.add({item})}};
  }

 private:
  // Ends that came, and left the journal, while this plugin was not loaded.
  void sweep() {
    for (const std::int64_t id : spool_.awaited_nodes()) {
      if (const auto node = host_.find_node(id); !node || sdk::has_ended(*node)) intake_.on_end(id);
    }
    has_swept_ = true;
  }

  // Returns when to try again, or zero.
  std::int64_t deliver(std::int64_t id, std::set<std::string>& down) {
    constexpr std::int64_t first_wait = 1000;
    constexpr std::int64_t longest_wait = 300'000;
    const Request request = spool_.with_id(id).at(0);
    if (request.state != "waiting") return 0;
    if (down.contains(request.route)) return sdk::now() + first_wait;
    try {
      routes_.deliver(request);
    } catch (const std::runtime_error& error) {
      const std::int64_t due =
          sdk::now() +
          std::min(first_wait << std::min<std::int64_t>(request.tries, 10), longest_wait);
      down.insert(request.route);
      spool_.put_off(id, due, error.what());
      if (request.tries == 0)
        host_.note(request.job,
                   "print request " + std::to_string(id) +
                       " waits, and will be tried again: " + error.what(),
                   true);
      return due;
    }
    spool_.set_state(id, "printed");
    return 0;
  }

  sdk::Host host_;
  std::int64_t keep_ms_;
  Routes routes_;
  Spool spool_;
  Intake intake_;
  bool has_swept_ = false;
};

}  // namespace
}  // namespace brood::print

const brood_plugin* brood_plugin_entry() {
  return brood::sdk::entry<brood::print::Print>("print", BROOD_VERSION, brood::print::declarations);
}
