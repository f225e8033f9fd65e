// The checkpoint plugin: it follows the tasks that have its key, and knows when they are due.
#include <brood/text.hpp>
#include <future>
#include <map>

#include "commands.hpp"

namespace brood::checkpoint {
namespace {

using sdk::Json;
using sdk::text_at;
using Clock = std::chrono::steady_clock;

constexpr const char* declarations = R"({
  "description": "Saves the progress of tasks, and starts them again from there.", "deadline": 600,
  "keys": {"checkpoint": {
    "scope": "task", "description": "How the task's progress is saved.",
    "type": "object", "properties": {
      "mode": {"enum": ["app", "process"]}, "every": {"format": "duration"},
      "keep": {"enum": ["last", "all"]}, "operator": {"enum": ["never", "once", "many"]},
      "signal": {"format": "signal"}, "program": {"type": "array", "items": {"format": "path"}}}}},
  "commands": [{
    "name": "checkpoint", "summary": "Take, list or remove checkpoints",
    "usage": "  brood checkpoint      (inside a task)\n  brood checkpoint TARGET [--timeout SECONDS]\n  brood checkpoint list [TARGET] [--json]\n  brood checkpoint remove TARGET"
  }, {
    "name": "rerun", "flag": "--checkpoint", "summary": "Run a job again, with a task starting from a checkpoint",
    "usage": "  brood rerun TARGET --checkpoint NUMBER|last"}]
})";

class Checkpoint {
 public:
  Checkpoint(sdk::Host host, const Json& /*settings*/) : host_(host), tasks_(host) {}

  // CRIU opens a task's files again as root, by name.
  static Json admit(const Json& input) {
    const Json values = input.at("values").value("checkpoint", Json::array());
    const bool saves_processes = std::ranges::any_of(
        values, [](const Json& wishes) { return text_at(wishes, "mode") == "process"; });
    return saves_processes && input.at("restricted") == true
               ? Json{{"refuse", "`mode: process` is for operators"}}
               : Json::object();
  }

  Json prepare(const Json& input) {
    if (!text_at(input.at("node"), "host").empty())
      return {{"refuse", "a task on another host cannot take checkpoints"}};
    const Json refusal =
        admit({{"values", {{"checkpoint", Json::array({wishes_of(input.at("node"))})}}},
               {"restricted", input.at("restricted")}});
    return refusal.empty() ? tasks_.prepare(input) : refusal;
  }

  void event(const Json& event) {
    const std::string kind = text_at(event, "event");
    if (kind != "started" && kind != "ended" && kind != "retrying") return;
    const auto node = host_.find_node(event.at("id"));
    if (!node || !node->at("keys").contains("checkpoint")) return;
    follow(*node);
    if (kind != "started") tasks_.tidy(shelf_name_of(*node));
  }

  std::optional<std::chrono::milliseconds> tick() {
    if (Clock::now() >= next_sweep_) sweep();
    std::optional<Clock::time_point> next;
    for (auto& [id, timer] : timers_) {
      if (Clock::now() >= timer.due) {
        take_in_turn(id);
        timer.due = Clock::now() + timer.every;
      }
      next = std::min(next.value_or(timer.due), timer.due);
    }
    return next ? std::optional(std::chrono::ceil<std::chrono::milliseconds>(*next - Clock::now()))
                : std::nullopt;
  }

  void shutdown() {
    std::vector<std::future<void>> saving;
    for (const std::string& name : tasks_.shelf_names()) {
      const Json task = tasks_.shelf(name).task();
      if (!task.is_null() && wishes_of(task.at("node"))["mode"] == "process")
        saving.push_back(std::async(std::launch::async,
                                    [this, id = task["node"].at("id")] { take_in_turn(id); }));
    }
  }

  sdk::Output command(const Json& input) {
    return sdk::with_usage([&] { return run_command(host_, tasks_, input); });
  }

 private:
  struct Timer {
    Clock::duration every;
    Clock::time_point due;
  };

  // The interval counts from the start of an attempt, so a task has that long to set up its
  // handler.
  void follow(const Json& node) {
    const auto id = node.at("id").get<std::int64_t>();
    const Json wishes = wishes_of(node);
    timers_.erase(id);
    if (sdk::has_ended(node) || node.at("kind") != "task" || !wishes.contains("every")) return;
    const auto every = std::chrono::ceil<Clock::duration>(
        std::chrono::duration<double>(wishes["every"].get<double>()));
    timers_[id] = {every, Clock::now() + every};
  }

  // For tasks that were running when this plugin started, and jobs that have left the history.
  void sweep() {
    for (const std::string& name : tasks_.shelf_names()) {
      tasks_.tidy(name);
      const Json task = tasks_.shelf(name).task();
      const auto node = task.is_null() ? std::nullopt : host_.find_node(task.at("node").at("id"));
      if (node && !timers_.contains(node->at("id").get<std::int64_t>())) follow(*node);
    }
    next_sweep_ = Clock::now() + std::chrono::hours(1);
  }

  void take_in_turn(const Json& id) {
    const auto node = host_.find_node(id);
    if (!node || node->at("state") != "running" || node->at("pid").is_null()) return;
    try {
      if (wishes_of(*node)["mode"] == "app") return tasks_.ask(*node);
      if (text_at(tasks_.shelf(shelf_name_of(*node)).task(), "obstacle").empty())
        tasks_.save(*node);
    } catch (const std::runtime_error& error) {
      host_.note(id, std::string("no checkpoint was taken: ") + error.what(), true);
    }
  }

  sdk::Host host_;
  Tasks tasks_;
  std::map<std::int64_t, Timer> timers_;
  Clock::time_point next_sweep_;
};

}  // namespace
}  // namespace brood::checkpoint

const brood_plugin* brood_plugin_entry() {
  return brood::sdk::entry<brood::checkpoint::Checkpoint>("checkpoint", BROOD_VERSION,
                                                          brood::checkpoint::declarations);
}
