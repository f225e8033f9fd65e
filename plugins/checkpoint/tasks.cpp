// Besides the input of `prepare`, a shelf's task has:
//   last         the highest number given out
//   spent        those up to this were taken by an attempt that succeeded, and are not restored
//   fingerprint  of the program, as the attempt began
//   obstacle     why its processes cannot be saved
//   restored     whether CRIU started it
#include "tasks.hpp"

#include "criu.hpp"
#include "workspace.hpp"

namespace brood::checkpoint {

using sdk::Json;
using sdk::text_at;

Json wishes_of(const Json& node) {
  if (!node.at("keys").contains("checkpoint"))
    throw std::runtime_error(text_at(node, "path") + " has no `checkpoint` key");
  Json wishes{{"mode", "app"}, {"keep", "last"}, {"operator", "many"}, {"signal", SIGUSR1}};
  wishes.update(node["keys"]["checkpoint"]);
  return wishes;
}

std::string shelf_name_of(const Json& node) {
  return Shelf::name_for(node.at("job"), text_at(node, "path"), node.at("service") == true);
}

class Tasks::Turn {
 public:
  Turn(Tasks& tasks, std::string name) : tasks_(tasks), name_(std::move(name)) {
    std::unique_lock lock(tasks_.mutex_);
    tasks_.turn_over_.wait(lock, [&] { return tasks_.busy_.insert(name_).second; });
  }
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
  ~Turn() {
    const std::lock_guard lock(tasks_.mutex_);
    tasks_.busy_.erase(name_);
    tasks_.turn_over_.notify_all();
  }

 private:
  Tasks& tasks_;
  std::string name_;
};

std::vector<std::string> Tasks::shelf_names() const {
  std::vector<std::string> names = sdk::names_in(folder_);
  std::erase_if(names, [](const std::string& name) { return name.starts_with('.'); });
  return names;
}

void Tasks::settle(const Shelf& shelf, Json& task) const {
  const auto answer = host_.find({{"request", "attempts"},
                                  {"target", task.at("node").at("id")},
                                  {"after", task.at("attempt").get<int>() - 1}});
  if (!answer || answer->at("attempts").empty() ||
      answer->at("attempts")[0].at("state") != "succeeded")
    return;
  task["spent"] = task.at("last");
  shelf.set_task(task);
  if (wishes_of(task["node"])["keep"] == "last") shelf.remove_before(INT64_MAX);
}

Json Tasks::check(const std::string& name, std::int64_t number) const {
  Json manifest = shelf(name).verify(number);
  const std::string changed =
      Workspace(host_, shelf(name).task()).find_change(manifest.at("fingerprint"));
  if (!changed.empty())
    throw std::runtime_error("the program " + changed + " has changed since checkpoint " +
                             std::to_string(number) + " was taken");
  if (const std::string obstacle = manifest.at("mode") == "process" ? find_obstacle() : "";
      !obstacle.empty())
    throw std::runtime_error(obstacle);
  return manifest;
}

// Its own latest, or else the one that a rerun names.
std::optional<std::pair<std::string, std::int64_t>> Tasks::starting_point(
    const Json& input, const Json& earlier) const {
  const Json& node = input.at("node");
  const std::vector<std::int64_t> numbers = shelf(shelf_name_of(node)).numbers();
  if (!numbers.empty() && numbers.back() > earlier.value("spent", -1))
    return std::pair(shelf_name_of(node), numbers.back());
  const Json wanted = input.at("labels").value("checkpoint", Json::object());
  if (earlier.contains("spent") || text_at(wanted, "path") != text_at(node, "path"))
    return std::nullopt;
  // Anyone can send labels.
  const std::string name =
      Shelf::name_for(wanted.at("job").get<std::int64_t>(), text_at(node, "path"), false);
  const Json origin = shelf(name).task();
  if (origin.is_null() || origin.at("submitter") != input.at("submitter") ||
      origin.at("uid") != input.at("uid"))
    throw std::runtime_error("the checkpoint to start from is gone");
  return std::pair(name, wanted.at("number").get<std::int64_t>());
}

Json Tasks::prepare(const Json& input) {
  const Json& node = input.at("node");
  const std::string name = shelf_name_of(node);
  const Turn turn(*this, name);
  Json earlier = shelf(name).task();
  if (earlier.is_null()) {
    earlier = Json::object();
  } else {
    settle(shelf(name), earlier);
    Workspace(host_, earlier).clear();
  }

  const Workspace workspace(host_, input);
  const bool is_app = wishes_of(node)["mode"] == "app";
  Json task = input;
  task.update({{"last", earlier.value("last", 0)},
               {"fingerprint", workspace.fingerprint(input)},
               {"obstacle", is_app ? "" : find_obstacle()},
               {"restored", false}});
  if (earlier.contains("spent")) task["spent"] = earlier["spent"];

  auto start = starting_point(input, earlier);
  Json manifest;
  try {
    if (start) manifest = check(start->first, start->second);
    if (start &&
        (manifest.at("command") != input.at("command") ||
         manifest.at("mode") != wishes_of(node)["mode"] || manifest.at("uid") != input.at("uid"))) {
      throw std::runtime_error("its definition has changed since checkpoint " +
                               std::to_string(start->second) + " was taken");
    }
  } catch (const std::runtime_error& error) {
    // A service must be able to come up after a deployment.
    if (node.at("service") != true) throw;
    host_.note(node.at("id"), std::string("starts afresh: ") + error.what(), true);
    start.reset();
  }
  task["restored"] = start && !is_app;
  shelf(name).set_task(task);
  if (start) host_.note(node.at("id"), "starts from checkpoint " + std::to_string(start->second));

  if (is_app) {
    workspace.make_draft();
    if (start) workspace.restore_from(shelf(start->first).files_of(start->second));
    return {{"env",
             {{"BROOD_CHECKPOINT_DIR", workspace.draft()},
              {"BROOD_RESTORE_DIR", start ? Json(workspace.restored()) : Json()}}}};
  }
  if (start) return start_from(shelf(start->first).files_of(start->second), manifest.at("streams"));
  if (text_at(task, "obstacle").empty()) return start_for_saving();
  host_.note(node.at("id"), "runs without checkpoints: " + text_at(task, "obstacle"), true);
  return Json::object();
}

std::int64_t Tasks::save(const Json& node) {
  const Json wishes = wishes_of(node);
  const Turn turn(*this, shelf_name_of(node));
  const Shelf own = shelf(shelf_name_of(node));
  Json task = own.task();
  if (task.is_null() || task.at("node").at("id") != node.at("id"))
    throw std::runtime_error(text_at(node, "path") + " is not running");
  if (!text_at(task, "obstacle").empty()) throw std::runtime_error(text_at(task, "obstacle"));
  const std::vector<std::int64_t> numbers = own.numbers();
  const std::int64_t number =
      std::max(task.at("last").get<std::int64_t>(), numbers.empty() ? 0 : numbers.back()) + 1;
  const Json manifest{{"mode", wishes["mode"]},
                      {"attempt", task.at("attempt")},
                      {"command", task.at("command")},
                      {"uid", task.at("uid")},
                      {"fingerprint", task.at("fingerprint")}};
  own.add(number, manifest, [&](const fs::path& files, Json& more) {
    if (wishes["mode"] == "app") return Workspace(host_, task).copy_draft_to(files);
    if (node.at("pid").is_null())
      throw std::runtime_error(text_at(node, "path") + " is not running");
    more["streams"] = save_processes(node["pid"].get<int>(), task.at("restored") == true, files);
    more["fingerprint"].update(
        Workspace(host_, task).fingerprint_of(mapped_programs(node["pid"].get<int>())));
  });
  task["last"] = number;
  own.set_task(task);
  if (wishes["keep"] == "last") own.remove_before(number);
  host_.note(node["id"], "checkpoint " + std::to_string(number) + " is saved");
  return number;
}

void Tasks::ask(const Json& node, const Json& caller) const {
  host_.call({{"request", "signal"},
              {"target", node.at("id")},
              {"signal", wishes_of(node)["signal"].dump()}},
             caller);
}

std::int64_t Tasks::ask_and_wait(const Json& node, const Json& caller,
                                 std::chrono::seconds patience) {
  const std::string name = shelf_name_of(node);
  const auto last = [&] { return shelf(name).task().at("last").get<std::int64_t>(); };
  const std::int64_t before = last();
  ask(node, caller);
  std::unique_lock lock(mutex_);
  const auto is_settled = [&] {
    const auto now = host_.find_node(node.at("id"));
    return !busy_.contains(name) && (last() > before || !now || now->at("pid") != node.at("pid"));
  };
  turn_over_.wait_for(lock, patience, is_settled);
  if (last() == before)
    throw std::runtime_error(text_at(node, "path") +
                             " was signalled, and has not run `brood checkpoint`");
  return last();
}

void Tasks::tidy(const std::string& name) {
  const Turn turn(*this, name);
  Json task = shelf(name).task();
  if (task.is_null()) return;
  const auto node = host_.find_node(task.at("node").at("id"));
  if (node && !sdk::has_ended(*node)) return;
  Workspace(host_, task).clear();
  if (node) settle(shelf(name), task);
  if (!node && task["node"].at("service") != true) fs::remove_all(folder_ / name);
}

void Tasks::remove(const std::string& name) {
  const Turn turn(*this, name);
  shelf(name).remove_before(INT64_MAX);
}

}  // namespace brood::checkpoint
