#include "daemon/standpoint.hpp"

#include <nlohmann/json.hpp>

#include "base/strings.hpp"

namespace brood::daemon {
namespace {

struct Search {
  std::vector<std::string> targets;
  NodeId job{};
  std::vector<std::string> places{};  // Paths to look below, nearest first.
  store::Viewer viewer{};
  bool stays_in_family = false;
};

Result<NodeRecord> find_stored(store::Store& store, const Search& search,
                               const std::string& target) {
  const bool is_number = parse_integer<std::uint64_t>(target).has_value();
  for (const std::string& place : is_number ? std::vector<std::string>() : search.places) {
    if (auto near = store.find_in(search.job, place + target)) return near;
  }
  auto found = store.find(target, search.stays_in_family ? store::Viewer() : search.viewer);
  if (search.stays_in_family && (!found || found->job != search.job))
    return fail("no node of this family is named " + quote(target));
  if (!found && !is_number && !search.places.empty())
    return fail("no offspring or sibling is named " + quote(target) + ", and " +
                found.error().message);
  return found;
}

Result<std::vector<NodeRecord>> find_all_stored(store::Store& store, const Search& search) {
  std::vector<NodeRecord> nodes;
  for (const std::string& target : search.targets) {
    auto node = find_stored(store, search, target);
    if (!node) return fail(node.error());
    nodes.push_back(std::move(*node));
  }
  return nodes;
}

Result<> number_relatives(const NodeRecord& task, std::vector<std::string>& targets) {
  for (std::string& target : targets) {
    if (target == "parent" && !task.parent) return fail(task.path + " is a job, and has no parent");
    if (target == "self") target = to_string(task.id);
    if (target == "job") target = to_string(task.job);
    if (target == "parent") target = to_string(task.parent.value_or(NodeId{}));
  }
  return {};
}

// Nothing unless all of them are.
std::optional<std::vector<NodeRecord>> find_in_memory(Desk& desk, const Request& request,
                                                      const Search& search) {
  std::vector<NodeRecord> nodes;
  for (const std::string& target : search.targets) {
    const auto service =
        search.viewer || !search.places.empty() ? std::nullopt : desk.engine().find_service(target);
    const NodeId id = service && service->run
                          ? *service->run
                          : NodeId{parse_integer<std::uint64_t>(target).value_or(0)};
    const NodeRecord* node = desk.engine().present(id);
    if (node == nullptr || (node->job != search.job && !desk.may_touch(request, node->job)))
      return std::nullopt;
    nodes.push_back(*node);
  }
  return nodes;
}

}  // namespace

Result<Standpoint> standpoint_of(Desk& desk, const Request& request) {
  if (request.body().value("from", control::Json()).is_null()) return Standpoint{};
  const NodeRecord* task = desk.calling_task(request);
  if (task == nullptr) {
    return fail("BROOD_ID is " + request.body()["from"].dump() + ", and " +
                request.caller().account.name + " has no running task of that number");
  }
  return Standpoint{task->id, !desk.may_touch(request, task->job)};
}

void find_targets(Desk& desk, const RequestPtr& request, Standpoint standpoint,
                  std::vector<std::string> targets,
                  std::function<void(std::vector<NodeRecord>)> then) {
  Search search{.targets = std::move(targets),
                .viewer = desk.viewer_of(request->caller()),
                .stays_in_family = standpoint.is_delegate};
  if (const NodeRecord* task = desk.engine().find(standpoint.task)) {
    if (const auto numbered = number_relatives(*task, search.targets); !numbered)
      return desk.server().refuse(*request, numbered.error().message);
    search.job = task->job;
    for (const NodeRecord* above = task; above != nullptr && above->job == task->job;
         above = desk.engine().find(above->parent.value_or(NodeId{})))
      search.places.push_back(above->path + "/");
    search.places.emplace_back();
  }
  if (auto nodes = find_in_memory(desk, *request, search)) return then(std::move(*nodes));

  auto found = [&desk, request, standpoint,
                then = std::move(then)](Result<std::vector<NodeRecord>> nodes) {
    if (!nodes) return desk.server().refuse(*request, nodes.error().message);
    std::vector<std::string> numbers;
    bool is_behind = false;
    for (NodeRecord& node : *nodes) {
      numbers.push_back(to_string(node.id));
      const NodeRecord* live = desk.engine().present(node.id);
      if (live != nullptr) node = *live;
      // It has ended, and left memory, while it was being read.
      is_behind =
          is_behind || (live == nullptr && !has_ended(node.state) && node.state != State::queued);
    }
    if (is_behind && desk.server().has_client(request->client()))
      return find_targets(desk, request, standpoint, std::move(numbers), then);
    then(std::move(*nodes));
  };
  Recorder& recorder = desk.runtime().recorder();
  recorder.when_stored(
      [&desk, &recorder, request, search = std::move(search), found](const Result<>& stored) {
        if (!stored) return desk.server().refuse(*request, stored.error().message);
        recorder.use_store([search](store::Store& store) { return find_all_stored(store, search); },
                           found);
      });
}

}  // namespace brood::daemon
